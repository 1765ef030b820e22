"""Classifiers that recipes share. Each can write itself into an ONNX graph."""
