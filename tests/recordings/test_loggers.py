"""The binary formats: .cwa, .bin, .avro and .agdc."""

import gzip
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.loggers import avro, bin_header, bin_in_g, bin_pages, cwa_blocks, cwa_header
from tests.support.needs import need_data
from tests.support.recordings import START, gt3x, log_record, read, swing, unix, zipped
from wristflow.errors import WristflowError
from wristflow.offline.devices import find_devices
from wristflow.recordings import ReadOptions
from wristflow.recordings.joining import open_joined
from wristflow.signal.chunks import Regular

ROWS = np.arange(2_400)
STEPS = np.rint(swing(ROWS / 100) * 256)
quickly = settings(max_examples=25, deadline=None, derandomize=True)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("loggers") / "w1.dat"

    def save(*parts):
        path.write_bytes(b"".join(parts))
        return path

    return save


@quickly
@given(
    layout=st.sampled_from(["packed", "plain", "six axes"]),
    real_hz=st.floats(97, 103),
    start=st.floats(START, START + 10 * 365 * 86_400),
    fractions=st.booleans(),
    seed=st.integers(0, 99),
)
def test_cwa_gives_back_its_samples_at_their_true_times(
    saved, layout, real_hz, start, fractions, seed
):
    # Multiples of 8 survive the packing, whatever their exponent.
    steps = np.random.default_rng(seed).integers(-500, 500, (2_400, 3)) * 8
    blocks = cwa_blocks(steps, start, real_hz, layout, fractions)
    got = read(saved(cwa_header(layout == "six axes"), blocks))
    per_g = 2_048 if layout == "six axes" else 256
    got.assert_is(start + ROWS / real_hz, steps / per_g, within_s=0.002 if fractions else 0.012)
    assert got.recording.signal.rate_hz == pytest.approx(real_hz, abs=0.1)


@quickly
@given(real_hz=st.floats(97, 103), start=st.integers(0, 10**8), seed=st.integers(0, 99))
def test_bin_gives_back_its_samples_at_their_true_times(saved, real_hz, start, seed):
    steps = np.random.default_rng(seed).integers(-2_048, 2_048, (2_400, 3))
    got = read(saved(bin_header(), bin_pages(steps, START + start, real_hz)))
    got.assert_is(START + start - 3_600 + ROWS / real_hz, bin_in_g(steps), within_s=0.002)


def test_times_are_right_at_the_end_of_a_week_on_a_slow_clock(saved):
    blocks = 7 * 86_400 * 100 // 120
    last = cwa_blocks(STEPS, START, 98.4, first_block=blocks)
    got = read(saved(cwa_header(), cwa_blocks(STEPS, START, 98.4), last))
    expected = START + np.r_[ROWS, blocks * 120 + ROWS] / 98.4
    got.assert_is(expected, np.tile(STEPS, (2, 1)) / 256, within_s=0.002)


@pytest.mark.parametrize("kind", ["cwa", "bin"])
def test_batches_of_a_long_file_join_with_no_slip(saved, kind):
    steps = np.resize(STEPS, (240_000, 3))
    if kind == "cwa":
        got, values = read(saved(cwa_header(), cwa_blocks(steps, START, 98.4))), steps / 256
    else:
        got, values = (
            read(saved(bin_header(), bin_pages(steps, START + 3_600, 98.4))),
            bin_in_g(steps),
        )
    assert len(got.chunks) > 1
    got.assert_is(START + np.arange(240_000) / 98.4, values, within_s=0.002)


def test_a_geneactiv_at_85_7_hz_is_even_at_600_sevenths(saved):
    got = read(saved(bin_header("85,7"), bin_pages(STEPS, START, 600 / 7, "85,7")))
    assert [(type(chunk), chunk.rate_hz) for chunk in got.chunks] == [(Regular, 600 / 7)]
    assert got.recording.timezone == "Etc/GMT-1"


def flipped(content, at):
    return content[:at] + b"?" + content[at + 1 :]


@pytest.mark.parametrize(
    ("damage", "lost", "said"),
    [
        (lambda b: flipped(b, 512 * 5 + 99), np.s_[600:720], "1 damaged blocks"),
        (lambda b: b[: 512 * 5 + 99] + b[512 * 5 + 200 :], np.s_[600:720], "1 damaged blocks"),
        (lambda b: b[:-100], np.s_[-120:], "cut off"),
        (lambda b: b + b[-1_024:], np.s_[:0], "2 pages whose time repeats"),
        (lambda b: b + b"\xff" * 2_048, np.s_[:0], None),
    ],
    ids=["checksum", "bytes lost", "cut", "repeated", "erased end"],
)
def test_a_damaged_cwa_keeps_its_other_blocks_at_their_times(saved, damage, lost, said):
    got = read(saved(cwa_header(), damage(cwa_blocks(STEPS, START, 98.4))))
    kept = np.delete(ROWS, lost)
    got.assert_is(START + kept / 98.4, STEPS[kept] / 256, within_s=0.002)
    assert said in got.said if said else "left out" not in got.said


@pytest.mark.parametrize(
    ("damage", "lost"),
    [
        (lambda page: flipped(page, len(page) - 2 - 12 * 100), np.s_[800:900]),
        (lambda page: page[:500] + page[505:], np.s_[600:900]),
        (lambda page: page.replace(b"Page Time", b"Page Tame"), np.s_[600:900]),
        (lambda page: page.replace(b"2026-03", b"2026-13"), np.s_[600:900]),
        (lambda page: page.replace(b"2026-03", b"2029-03"), np.s_[600:900]),
    ],
    ids=["no digit", "digits lost", "no time", "no such date", "years ahead"],
)
def test_a_damaged_bin_keeps_its_other_pages_at_their_times(saved, damage, lost):
    pages = [bin_pages(STEPS[300 * n :][:300], START + 3_600, first_page=n) for n in range(8)]
    pages[2] = damage(pages[2])
    got, kept = read(saved(bin_header(), *pages)), np.delete(ROWS, lost)
    got.assert_is(START + kept / 100, bin_in_g(STEPS[kept]))
    assert "left out" in got.said


REAL = {
    "ax3_testfile.cwa": (17_400, "2019-02-26T10:58:01.980Z", (0.7776, 0.1274, 0.2919)),
    "ax6_testfile.cwa": (11_320, "2019-12-23T21:06:00.980Z", (0.0162, 0.2109, 0.0737)),
    "ax6_sample.cwa": (10_360, "2019-10-29T09:04:51.560Z", (0.3242, -0.2603, 0.1087)),
    "GENEActiv_testfile.bin": (5_031, "2013-05-30T10:13:53.184Z", (-0.5171, 0.29, -0.4564)),
    "actfast_geneactiv.bin": (6_000, "2024-04-30T15:15:09.983Z", (-0.3803, -0.5573, 0.2266)),
    "gnactv_sample.bin": (900, "2019-05-21T16:17:01.980Z", (-0.405, -0.3053, 0.1826)),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_read_as_other_readers_read_them(name):
    rows, last, mean = REAL[name]
    got = read(need_data(f"makers/{name}"), timezone="UTC")
    assert len(got.values) == rows
    assert got.times[-1] == pytest.approx(unix(last), abs=0.011, rel=0)
    assert got.values.mean(axis=0) == pytest.approx(mean, abs=1e-4)


@pytest.mark.parametrize(("minor", "per_g"), [(4, 2_048), (5, 256)])
@pytest.mark.parametrize("cut", [0, 2_000])
def test_embraceplus_scales_by_its_version_and_survives_a_cut_in_other_sensors(
    saved, minor, per_g, cut
):
    content = avro(STEPS * per_g / 256, rate_hz=63.25, minor=minor)
    got = read(saved(content[: len(content) - cut]))
    got.assert_is(START + ROWS / 63.25, STEPS / 256)
    assert got.recording.timezone == "Asia/Kolkata"
    assert ("cut off" in got.said) == bool(cut)


def test_embraceplus_files_of_one_participant_are_one_device(tmp_path):
    for second, steps in ((0, STEPS[:640]), (10, STEPS[640:1_280]), (20, [])):
        (tmp_path / f"1-1-07_{START + second:.0f}.avro").write_bytes(
            avro(np.multiply(steps, 8), START + second)
        )
    (device,) = find_devices([tmp_path], ReadOptions())
    joined = open_joined(device.files)
    assert device.device_id == "1-1-07"
    np.testing.assert_array_equal(
        np.vstack([c.values for c in joined.chunks()]), STEPS[:1_280] / 256
    )
    assert any("no samples" in note for note in joined.notes)


def watch_second(number):
    values = STEPS[32 * number :][:32].astype(int).ravel().tolist()
    bits = "".join(f"{value & 0xFFF:012b}" for value in values)
    return log_record(27, START + number, int(bits, 2).to_bytes(144))


def agdc(path, log, **calibration):
    with zipfile.ZipFile(gt3x(path, "log.bin", log, Sample_Rate=32), "a") as archive:
        archive.writestr("calibration.json", json.dumps(calibration))
    return path


def test_agdc_takes_its_factory_calibration(tmp_path):
    stated = {"offsetX_32": 10, "offsetY_32": -4, "offsetZ_32": 0, "sensitivityXX_32": 25_000}
    stated |= {"sensitivityYY_32": 26_000, "sensitivityZZ_32": 25_600, "sensitivityXY_32": 500}
    stated |= {"sensitivityXZ_32": 0, "sensitivityYZ_32": 0}
    path = agdc(
        tmp_path / "w.agdc", watch_second(0), isCalibrated=False, calibrationMethod=2, **stated
    )
    x, y, z = (STEPS[:32] - [10, -4, 0]).T
    cross = 1 / 255 - 1 / 250
    expected = np.c_[x / 250 + cross * y, y / 260 + cross * x, z / 256]
    read(path).assert_is(START + ROWS[:32] / 32, expected)
    with pytest.raises(WristflowError, match="calibration"):
        read(agdc(path, watch_second(0), isCalibrated=False, calibrationMethod=2))


def test_agdc_fills_sleep_but_no_other_gap(tmp_path):
    log = watch_second(0) + log_record(3, START + 1, b"\x08") + watch_second(2) + watch_second(9)
    got = read(agdc(tmp_path / "w.agdc", log, isCalibrated=True))
    kept = np.r_[0:96, 288:320]
    got.assert_is(START + kept / 32, STEPS[np.r_[0:32, [31] * 32, 64:96, 288:320]] / 256)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda content: zipped(w1_dat=content, notes_txt="Left wrist.", README_md="# 1, 2, 3"),
        lambda content: gzip.compress(zipped(inner_zip=zipped(w1_gz=gzip.compress(content)))),
    ],
    ids=["gzip", "zip", "nested"],
)
@pytest.mark.parametrize("kind", ["cwa", "bin", "avro", "agdc"])
def test_a_packed_file_reads_as_the_file_does(saved, tmp_path, kind, pack):
    content = {
        "cwa": lambda: cwa_header() + cwa_blocks(STEPS, START),
        "bin": lambda: bin_header() + bin_pages(STEPS, START),
        "avro": lambda: avro(STEPS * 8),
        "agdc": lambda: agdc(tmp_path / "w", watch_second(0), isCalibrated=True).read_bytes(),
    }[kind]()
    plain = read(saved(content))
    read(saved(pack(content))).assert_is(plain.times, plain.values)


def test_a_zip_of_two_recordings_is_refused(saved):
    content = cwa_header() + cwa_blocks(STEPS, START)
    with pytest.raises(WristflowError, match="several recordings"):
        read(saved(zipped(a_cwa=content, b_cwa=content)))


def test_a_gt3x_that_lost_its_index_and_settings_gives_its_first_seconds(saved, tmp_path):
    steps = STEPS.astype("<i2")
    log = b"".join(log_record(26, START + n, steps[100 * n :][:100].tobytes()) for n in range(24))
    content = gt3x(tmp_path / "w", "log.bin", log, Sample_Rate=100).read_bytes()
    got = read(saved(content[: len(content) // 2]))
    assert len(got.times) >= 500
    got.assert_is(START + ROWS[: len(got.times)] / 100, STEPS[: len(got.times)] / 256)
    assert "cut off" in got.said
