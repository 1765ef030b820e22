"""Senders' faults end in the right result, or in a warning that names the cause."""

import numpy as np
import pytest

from tests.support.needs import need_data
from tests.support.signals import NINE, Device, counts_spec, even, jittery, raw_spec, records_of
from wristflow.errors import WARNING_REMEDIES, SignalWarning
from wristflow.model.bundle import load_model
from wristflow.recordings import ReadOptions, open_recording
from wristflow.signal.chunks import Irregular, Regular
from wristflow.windowing.replay import final_windows

SPEC = counts_spec(60, 600)
SIGNAL = even(600)
[RIGHT] = Device(SPEC).send(SIGNAL).close()


def stamped(chunk):
    return Irregular(chunk.start + np.arange(len(chunk.values)) / chunk.rate_hz, chunk.values)


def window_of(*records):
    device = Device(SPEC).send(*records)
    assert not device.refusals
    return device.close()[0]


def test_every_warning_has_its_remedy():
    assert set(WARNING_REMEDIES) == set(SignalWarning)


@pytest.mark.parametrize("signal", [SIGNAL, even(600, 12.5), even(600, 1_000), jittery(600, 500)])
def test_ordinary_signal_is_wholly_sampled_and_raises_no_warning(signal):
    window = window_of(*records_of(signal, 250))
    assert (window.sampled, window.warnings) == (1, [])


def test_one_outage_and_jittery_stamps_raise_no_warning():
    records = records_of(SIGNAL, 30)
    for record, jitter in zip(records, np.random.default_rng(0).random(600), strict=True):
        record.start += 0.2 * jitter
    window = window_of(*records[:200], *records[440:])
    assert (window.sampled, window.warnings) == (pytest.approx(0.6, abs=0.03), [])


@pytest.mark.parametrize("form", [stamped, lambda chunk: chunk])
@pytest.mark.parametrize("every", [2, 6])
def test_signal_in_turns_gets_its_epochs_and_says_how_much_was_sampled(form, every):
    window = window_of(*map(form, records_of(SIGNAL, 300)[::every]))
    assert (window.reason, window.warnings) == (None, ["sparse_samples"])
    assert window.coverage >= 0.9
    assert window.sampled == pytest.approx(1 / every, abs=0.005)
    assert np.mean(window.epochs[:-1]) == pytest.approx(np.mean(RIGHT.epochs[:-1]), rel=0.15)


@pytest.mark.parametrize("packet_s", [0.2, 1, 10])
@pytest.mark.parametrize(
    ("stated", "real", "code"), [(135, 55, "sparse_samples"), (50, 100, "rate_understated")]
)
def test_a_stated_rate_that_is_far_off_is_named(stated, real, code, packet_s):
    packets = records_of(even(600, real), round(real * packet_s))
    window = window_of(*(Regular(each.start, stated, each.values) for each in packets))
    assert (window.reason, window.warnings) == (None, [code])


def test_a_sender_of_changes_is_warned_of_until_it_says_what_it_is():
    moving = np.arange(18_000) % 3_600 < 150
    moving[-1] = True
    times, values = stamped(SIGNAL).times[moving], SIGNAL.values[moving]
    assert window_of(Irregular(times, values)).warnings == ["sparse_samples"]
    window = window_of(*records_of(Irregular(times, values, on_change=True), 40))
    assert (window.coverage, window.warnings, window.epochs[1::2]) == (1, [], [0] * 5)
    assert window.sampled == pytest.approx(150 / 3_600, abs=0.002)


@pytest.mark.parametrize("signal", [jittery(600, 3), jittery(600, 5), even(600, 4)])
def test_a_slow_phone_gets_the_same_result_and_a_warning_however_it_batches(signal):
    window = window_of(signal)
    assert (window.coverage, window.warnings) == (1, ["low_rate"])
    assert window_of(*records_of(signal, 1)) == window_of(*records_of(signal, 40)) == window


@pytest.mark.parametrize("burst_s", [0.5, 1, 10])
def test_samples_stamped_on_arrival_are_warned_of(burst_s):
    bursts, places = np.divmod(np.arange(18_000), round(30 * burst_s))
    times = NINE + bursts * burst_s + places / 1_000
    assert window_of(*records_of(Irregular(times, SIGNAL.values), 300)).warnings == ["bursts"]


@pytest.mark.parametrize("spec", [SPEC, raw_spec()])
@pytest.mark.parametrize("unit", [1, 9.81])
def test_signal_without_gravity_is_warned_of_in_any_unit(spec, unit):
    weightless = Regular(NINE, 30.0, (SIGNAL.values - [0, -0.6, 0.8]) * unit)
    assert {tuple(w.warnings) for w in Device(spec).send(weightless).close()} == {("no_gravity",)}


@pytest.mark.parametrize("days_up", [14, 20])
def test_nanoseconds_since_boot_are_warned_of(days_up):
    packets = records_of(even(100, start=days_up * 86_400), 300)
    sent = [Regular(each.start * 1_000, 30.0, each.values) for each in packets]
    finals = Device(counts_spec()).send(*sent).close()
    assert all("suspect_clock" in window.warnings for window in finals[days_up == 20 :])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "model", "every"),
    [("office", "office", 1), ("mmash", "office", 1), ("exam", "office", 1),
     ("exam", "activity", 6), ("wisdm18", "office", 1), ("wisdm18", "activity", 6)],
)  # fmt: skip
def test_real_wrists_raise_no_warning(folder, model, every):
    spec, windows = load_model(model).spec, 0
    for path in sorted(need_data(f"{folder}/recordings").iterdir())[::every]:
        chunks = open_recording(path, ReadOptions(timezone="UTC")).chunks()
        for window in final_windows(spec, "w", chunks):
            assert not window.warnings, (path.name, window.window_start, window.warnings)
            windows += 1
    assert windows > 15
