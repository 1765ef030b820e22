"""Reads the outside of an ONNX file, with no runtime and no protobuf library.

The version must be known before a runtime sees the graph: a newer file may hold operators
that this runtime lacks, and should be called newer, not damaged.
"""

from collections.abc import Iterator

_GRAPH, _METADATA = 7, 14  # Fields of ModelProto.
_KEY, _VALUE = 1, 2
_VARINT, _SIZED = 0, 2


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for index, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    raise ValueError("a number is cut off")


def _fields(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(data):
        tag, at = _varint(data, at)
        value, at = _varint(data, at)
        if tag & 7 == _SIZED and at + value <= len(data):
            yield tag >> 3, data[at : at + value]
            at += value
        elif tag & 7 != _VARINT:
            raise ValueError("a field is cut off, or of a kind that ONNX does not use")


def open_envelope(data: bytes) -> tuple[bytes, dict[str, str]]:
    """The serialised graph and the metadata. Raises ValueError for what is no ONNX model."""
    graph, metadata = b"", {}
    for number, content in _fields(data):
        if number == _GRAPH:
            graph += content
        elif number == _METADATA:
            entry = dict(_fields(content))
            metadata[entry.get(_KEY, b"").decode()] = entry.get(_VALUE, b"").decode()
    if not graph:
        raise ValueError("there is no graph")
    return graph, metadata
