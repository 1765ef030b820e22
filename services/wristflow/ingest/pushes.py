"""Sensor Logger's pushes as both HTTP and MQTT take them: with a zone, and no false alarms."""

from collections.abc import Callable

from wristflow.errors import Refusal
from wristflow.ingest.senders import sensor_logger
from wristflow.ingest.senders.sensor_logger import Sensor
from wristflow.ingest.senders.translation import Refused, Translation

_REMEMBERED_RECORDINGS = 50_000


class Pushes:
    """A watch reports every few seconds, so some pushes of a sound recording have none of it.

    Only a recording that has yet to bring the sensor is told to switch it on. That memory is a
    courtesy: a process that lacks it gives a needless hint, and loses nothing.
    """

    def __init__(self) -> None:
        self._sound: set[int] = set()
        self._sound_before: set[int] = set()

    def translate(
        self,
        body: bytes,
        sensor: Sensor,
        now: float,
        timezone_of: Callable[[str], str | None],
        enrolled_as: str | None = None,
    ) -> Translation:
        push = sensor_logger.read_push(body, enrolled_as)
        recording = hash((push.device_id, push.session_id, sensor))
        try:
            translation = sensor_logger.translate(push, sensor, now, timezone_of(push.device_id))
        except Refusal as refusal:
            if recording in self._sound or recording in self._sound_before:
                return Translation()
            return Translation(refused=[Refused(None, push.device_id, refusal)])
        if translation.accepted and push.session_id is not None:
            self._sound.add(recording)
            if len(self._sound) > _REMEMBERED_RECORDINGS:
                self._sound, self._sound_before = set(), self._sound
        return translation
