"""The ONNX bundle: load, check, score."""
