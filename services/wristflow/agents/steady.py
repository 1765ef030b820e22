"""Takes the records of a batch that only carry on their devices' steady signal, all at once."""

from collections.abc import Sequence

import numpy as np

from wristflow.agents.partition import DevicePartition
from wristflow.agents.stored import Device
from wristflow.agents.timers import guarded
from wristflow.messages.alike import read_alike
from wristflow.runtime.batches import KafkaRecord
from wristflow.signal.lanes import ENDED_WINDOW, LEFT
from wristflow.windowing.plain import Lane


def take_steady(
    partition: DevicePartition, records: Sequence[KafkaRecord]
) -> Sequence[KafkaRecord]:
    """The records that are left. Each comes after all that were taken of its device."""
    keys = [record.key for record in records]
    if not all(keys):  # A record with no key could be any device's.
        return records
    numbers, devices, lanes = _find_lanes(partition, keys)
    if not lanes:
        return records
    tried = [record for record, key in zip(records, keys, strict=True) if key in numbers]
    lane_of = [numbers[key] for key in keys if key in numbers]
    chunks = read_alike(
        # One with headers may have been forwarded before.
        [b"" if record.headers else record.value or b"" for record in tried],
        [lanes[number].form for number in lane_of],
        [record.timestamp for record in tried],
    )
    fates = partition.machine.plain.advance_lanes(lanes, np.array(lane_of), chunks)
    taken = set()
    for record, number, fate in zip(tried, lane_of, fates.tolist(), strict=True):
        if fate != LEFT:
            device = devices[number]
            device.offset, device.arrived_ms = record.offset, record.timestamp
            taken.add(device.offset)
            if fate == ENDED_WINDOW:
                _end_window(partition, device, record)
    partition.count_applied(len(taken), int(np.diff(chunks.edges) @ (fates != LEFT)))
    return [record for record in records if record.offset not in taken]


def _end_window(partition: DevicePartition, device: Device, record: KafkaRecord) -> None:
    assert record.key is not None
    partition.emit(record.key, guarded(partition.machine.end_window, device) or (), record)
    partition.timers.note(record.key, device)


def _find_lanes(
    partition: DevicePartition, keys: Sequence[bytes | None]
) -> tuple[dict[bytes | None, int], list[Device], list[Lane]]:
    """The active devices that have a lane, and each one's number by its key."""
    cache, numbers, devices, lanes = partition.devices, {}, list[Device](), list[Lane]()
    for key in cache.active.keys() & keys:
        device = cache.active[key]
        if device.state is not None and device.state.lane is not None:
            cache.find(key)  # So that a checkpoint notes it.
            numbers[key] = len(lanes)
            devices.append(device)
            lanes.append(device.state.lane)
    return numbers, devices, lanes  # type: ignore[return-value]
