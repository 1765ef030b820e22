"""Sensor Logger's pushes as both HTTP and MQTT take them: with a zone, and no false alarms."""

from collections.abc import Callable

from wristflow.errors import Refusal
from wristflow.ingest.senders import sensor_logger
from wristflow.ingest.senders.sensor_logger import Sensor
from wristflow.ingest.senders.translation import Refused, Translation

_PATIENCE_S = 60.0


class Pushes:
    """A watch reports every few seconds, so some pushes of a sound recording have none of it.

    A recording that has brought the sensor lately is not told to switch it on. That memory is a
    courtesy: a process that lacks it gives a needless hint, and loses nothing.
    """

    def __init__(self) -> None:
        self._sound: set[int] = set()
        self._sound_before: set[int] = set()
        self._period = 0.0

    def translate(
        self,
        body: bytes,
        sensor: Sensor,
        now: float,
        timezone_of: Callable[[str], str | None],
        enrolled_as: str | None = None,
    ) -> Translation:
        push = sensor_logger.read_push(body, enrolled_as)
        if (period := now // _PATIENCE_S) != self._period:
            self._sound_before = self._sound if period == self._period + 1 else set()
            self._sound, self._period = set(), period
        recording = hash((push.device_id, push.session_id, sensor))
        try:
            translation = sensor_logger.translate(push, sensor, now, timezone_of(push.device_id))
        except Refusal as refusal:
            if recording in self._sound or recording in self._sound_before:
                return Translation()
            return Translation(refused=[Refused(None, push.device_id, refusal)])
        if translation.accepted and push.session_id is not None:
            self._sound.add(recording)
        return translation
