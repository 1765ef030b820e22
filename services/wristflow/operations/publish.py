"""Sends recordings as a gateway would, and so exactly that Kafka's labels are `predict`'s."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from wristflow.cluster.producer import Delivery
from wristflow.errors import Refusal, WristflowError
from wristflow.gateway.batching import encode, pieces
from wristflow.messages.encode import encode_control
from wristflow.messages.plausibility import check_times, check_values
from wristflow.offline.devices import find_devices
from wristflow.recordings import ReadOptions, Recording
from wristflow.recordings.joining import JoinedRecording, open_joined
from wristflow.recordings.recording import naming
from wristflow.signal.chunks import Chunk
from wristflow.text import printable


@dataclass(slots=True)
class SentSoFar:
    """What has gone out of one device so far."""

    start: float
    end: float
    records: int = 0
    rows: int = 0
    refused: int = 0
    refusal: Refusal | None = None
    """Why the workers will dead-letter the first of the `refused` records."""


def open_devices(paths: Sequence[Path], options: ReadOptions) -> list[JoinedRecording]:
    """As `predict` reads them. Raises if any file cannot be sent."""
    devices = []
    for device in find_devices(paths, options):
        files = [
            replace(file, options=replace(file.options, device=device.device_id))
            for file in device.files
        ]
        if joined := open_joined(files):
            for recording in joined.recordings:
                _check(recording)
            devices.append(joined)
    return devices


def _check(recording: Recording) -> None:
    if not recording.has_clock:
        raise WristflowError(
            printable(f"{recording.path}: it does not say when it was recorded; pass --start")
        )
    with naming(recording.path):
        check_values(_first_with_a_possible_time(recording), "g")


def _first_with_a_possible_time(recording: Recording) -> Chunk:
    """A few rows with a wrong date become dead letters. A file with no others is refused."""
    refusal = None
    for chunk in recording.chunks():
        for piece in pieces(chunk):
            try:
                check_times(piece, time.time())
            except Refusal as error:
                refusal = refusal or error
            else:
                return piece
    raise refusal or WristflowError("it holds no data")


def send_device(
    delivery: Delivery, device: JoinedRecording, *, close: bool, binary: bool = False
) -> Iterator[SentSoFar]:
    """Send a record at each step. One that the workers will refuse does not stop the rest."""
    device_id, sent = device.device_id, None
    for chunk, timezone in device.zoned_chunks():
        for piece in pieces(chunk):
            sent = sent or SentSoFar(piece.start, piece.end)
            try:
                check_times(piece, time.time())
                check_values(piece, "g")
            except Refusal as refusal:
                sent.refused += 1
                sent.refusal = sent.refusal or refusal
            delivery.send(device_id.encode(), encode(device_id, piece, timezone, binary))
            sent.end = max(sent.end, piece.end)
            sent.records += 1
            sent.rows += len(piece.values)
            yield sent
    if close:
        delivery.send(device_id.encode(), encode_control(device_id, "close"))
