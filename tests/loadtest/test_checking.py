import json
from collections import Counter

import pytest

from loadtest.checking import check, has_equal_scrts, offline_windows
from loadtest.fleet import HOUR, ComingAndGoing, Fleet
from wristflow.errors import WristflowError
from wristflow.messages.decode import decode_sample
from wristflow.model.bundle import load_model
from wristflow.windowing.replay import final_windows

FLEET = Fleet(30, 12, HOUR - 120)


@pytest.fixture(scope="module")
def expected():
    return offline_windows(FLEET, load_model())


@pytest.fixture
def output():
    """Every device replayed by itself, and not one of each kind."""
    spec, messages = load_model().spec, []
    for device in range(FLEET.devices):
        records = [decode_sample(*FLEET.record(device, turn), None) for turn in range(FLEET.turns)]
        chunks, first = [record.body for record in records], records[0]
        [window] = final_windows(spec, first.device_id, chunks, first.timezone)
        messages.append(json.loads(window.encode()))
    return messages


def test_a_right_run_passes_with_repeats(expected, output):
    check("it", FLEET, expected, map(json.dumps, output * 2))
    assert len({tuple(message["features"]) for message in output}) > 10


def test_a_run_that_loses_a_window_fails(expected, output):
    with pytest.raises(WristflowError, match="29 of 30"):
        check("it", FLEET, expected, map(json.dumps, output[1:] * 2))


def test_a_run_that_changes_a_number_fails(expected, output):
    output[27]["scrts"]["weights"][0] += 0.001
    for matches in ({}, {"matches": has_equal_scrts}):
        with pytest.raises(WristflowError, match="sim-0000027"):
            check("it", FLEET, expected, map(json.dumps, output), **matches)


def test_the_correction_that_stands_is_what_counts(expected, output):
    wrong = output[3] | {"features": []}
    check("it", FLEET, expected, map(json.dumps, [output[3] | {"correction": 2}, *output, wrong]))
    with pytest.raises(WristflowError, match="sim-0000003"):
        check("it", FLEET, expected, map(json.dumps, [wrong | {"correction": 2}, *output]))


def test_each_visit_in_the_soak_ends_a_window_and_the_forgotten_come_back_as_others():
    windows = offline_windows(ComingAndGoing(3, 12 * 18, HOUR - 60, "binary"), load_model())
    full = {(each.device_id[10:], each.window_start) for each in windows if each.coverage == 1}
    assert Counter(device for device, _ in full) == {"0": 12, "1": 12, "2-0": 10, "2-1": 2}
