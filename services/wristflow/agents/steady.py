"""Takes the records of a batch that only carry on their devices' steady signal, all at once."""

from collections.abc import Iterator, Sequence

import numpy as np

from wristflow.agents.partition import DevicePartition
from wristflow.agents.stored import Device
from wristflow.agents.timers import guarded
from wristflow.messages.alike import read_alike
from wristflow.runtime.batches import KafkaRecord, in_groups
from wristflow.signal.lanes import ENDED_WINDOW, LEFT
from wristflow.windowing.plain import Lane

_WORTH_A_CALL = 8


def take_steady(
    partition: DevicePartition, records: Sequence[KafkaRecord]
) -> Iterator[KafkaRecord]:
    """The records that are left, in order. Each must be applied before the next is drawn.

    One that is applied singly may open a new lane, which then gets its device's later records.
    """
    left, is_worth_it = _take_at_once(partition, records), True
    while left:
        rest, left, drawn = left, (), set()
        for at, record in enumerate(rest):
            if is_worth_it and record.key in drawn and _lane_of(partition, record.key):
                left = _take_at_once(partition, rest[at:])
                is_worth_it = len(rest) - at - len(left) >= _WORTH_A_CALL
                break
            drawn.add(record.key)
            yield record


def _take_at_once(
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
    taken, ended = set(), []
    for record, number, fate in zip(tried, lane_of, fates.tolist(), strict=True):
        if fate != LEFT:
            device = devices[number]
            device.offset, device.arrived_ms = record.offset, record.timestamp
            taken.add(device.offset)
            if fate == ENDED_WINDOW:
                ended.append((record, device))
    for group in in_groups(ended):
        _end_windows(partition, group)
    partition.count_applied(len(taken), int(np.diff(chunks.edges) @ (fates != LEFT)))
    return [record for record in records if record.offset not in taken]


def _end_windows(partition: DevicePartition, ended: Sequence[tuple[KafkaRecord, Device]]) -> None:
    states = [device.state for _, device in ended if device.state is not None]
    if finals := guarded(partition.machine.end_windows, states):
        for (record, _), final in zip(ended, finals, strict=True):
            partition.emit(record.key or b"", [final], record)
    elif len(ended) > 1:  # The bug that one has met must not hold up the others.
        for each in ended:
            _end_windows(partition, [each])


def _find_lanes(
    partition: DevicePartition, keys: Sequence[bytes | None]
) -> tuple[dict[bytes | None, int], list[Device], list[Lane]]:
    """The active devices that have a lane, and each one's number by its key."""
    cache, numbers, devices, lanes = partition.devices, {}, list[Device](), list[Lane]()
    for key in cache.active.keys() & keys:
        if lane := _lane_of(partition, key):
            numbers[key] = len(lanes)
            devices.append(cache.active[key])
            lanes.append(lane)
            cache.find(key)  # So that a checkpoint notes it.
    return numbers, devices, lanes  # type: ignore[return-value]


def _lane_of(partition: DevicePartition, key: bytes | None) -> Lane | None:
    device = partition.devices.active.get(key or b"")
    return device.state.lane if device and device.state else None
