"""Files as real devices and vendors' software wrote them, against ActiLife's own counts."""

import csv
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.needs import need_data
from tests.support.recordings import read, unix
from wristflow.recordings import open_recording
from wristflow.recordings.formats.acttrust import pim_to_counts
from wristflow.windowing.replay import count_epochs


def counts_of(name, epoch_s, lfe=False):
    chunks = open_recording(need_data(f"devices/{name}")).chunks()
    return np.concatenate([counts.values for counts in count_epochs(chunks, epoch_s, lfe)])


def actilifes(name):
    address = f"{need_data(f'devices/{name}').as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        return np.array(database.execute("SELECT axis2, axis1, axis3 FROM data").fetchall())


@pytest.mark.parametrize(
    ("raw", "agd", "epoch_s", "lfe", "values"),
    [
        ("pair100hz.gt3x", "pair100hz_5s.agd", 5, False, 108),
        ("pair90hz.gt3x", "pair90hz_1s_lfe.agd", 1, True, 540),
        ("pair90hz_raw.csv", "pair90hz_1s_lfe.agd", 1, True, 360),
        ("pair90hz_1s_lfe.csv", "pair90hz_1s_lfe.agd", 1, True, 540),
    ],
)
def test_counts_equal_actilifes(raw, agd, epoch_s, lfe, values):
    ours = counts_of(raw, epoch_s, lfe)
    assert ours.size == values
    np.testing.assert_array_equal(ours, actilifes(agd)[: len(ours)])


def test_idle_sleep_is_filled_sample_for_sample_as_actilife_fills_it():
    export = np.loadtxt(need_data("devices/idle_sleep_raw.csv.gz"), delimiter=",", skiprows=11)
    got = read(need_data("devices/idle_sleep.gt3x"))
    np.testing.assert_allclose(got.values, export, rtol=0, atol=0.000501)
    expected = unix("2019-09-17T18:40:00-04:00") + np.arange(len(export)) / 100
    np.testing.assert_allclose(got.times, expected, rtol=0, atol=1e-4)


# The rows and the first time of each, as a text editor or SQLite shows them.
FILES = {
    "axivity_text_time.csv": (210, "2019-12-23T21:04:06.690Z", "Hz (uneven) in g"),
    "axivity_unix_time.csv": (210, "2019-02-26T10:55:06Z", "Unix seconds"),
    "empatica_e4_ACC.csv": (9_998, "2019-06-11T19:03:45Z", "32 Hz in 1/64g"),
    "epochs_15s_no_names.csv": (990, "2013-08-26T09:00Z", "counts per 15 s"),
    "epochs_5s_no_names.csv": (990, "2016-08-15T21:35Z", "counts per 5 s"),
    "epochs_header_contradicts_rows.csv": (1_000, "2017-09-12T15:00Z", "header contradicts"),
    "geneactiv.csv": (8_400, "2019-08-06T10:25:50-04:00", "50 Hz in g"),
    "idle_sleep.gt3x": (240_500, "2019-09-17T18:40-04:00", "100 Hz"),
    "idle_sleep_raw.csv.gz": (240_500, "2019-09-17T18:40Z", "100 Hz"),
    "pair100hz.gt3x": (18_000, "2023-06-13T08:34-05:00", "100 Hz"),
    "pair100hz_5s.agd": (36, "2023-06-13T08:34Z", "counts per 5 s"),
    "pair90hz.gt3x": (16_200, "2019-02-14T08:58-05:00", "90 Hz"),
    "pair90hz_1s_lfe.agd": (180, "2019-02-14T08:58Z", "low-frequency"),
    "pair90hz_1s_lfe.csv": (180, "2019-02-14T08:58Z", "low-frequency"),
    "pair90hz_raw.csv": (10_800, "2019-02-14T08:58Z", "90 Hz"),
    "raw40hz_no_timestamp.csv": (4_989, "2018-06-14T11:27Z", "40 Hz"),
    "raw40hz_timestamped.csv": (4_989, "2018-06-14T12:08:39.725Z", "going by the rows"),
    "waist_10s_5days.agd": (41_400, "2021-04-07T06:00Z", "counts per 10 s"),
    "wrist80hz_raw.csv": (24_000, "2015-11-12T15:45Z", "80 Hz"),
    "wrist_1s.agd": (74_679, "2023-04-24T15:02Z", "counts per 1 s"),
    "wrist_60s_17days.csv": (25_123, "2019-01-30T14:15Z", "counts per 60 s"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_devices_file_reads_whole(name):
    rows, start, said = FILES[name]
    got = read(need_data(f"devices/{name}"))
    # GENEActiv's sample has a pause of half a second, which is bridged.
    assert len(got.values) == rows + 25 * (name == "geneactiv.csv")
    assert got.times[0] == pytest.approx(unix(start), abs=1e-3, rel=0)
    assert said in got.said
    assert "left out" not in got.said


def test_a_real_acttrust_keeps_its_offset_when_summer_time_ends():
    got = read(need_data("office/recordings/221.txt"), timezone="Europe/Berlin")
    assert got.times[0] == unix("2023-10-23T08:49:47+02:00")
    assert got.times[-1] == unix("2023-10-30T11:09:47+02:00")
    assert set(np.diff(got.times)) == {60}


def test_mapped_pim_has_the_distribution_of_the_paired_counts():
    with need_data("office/acttrust_actigraph_pairs.csv").open() as file:
        pim, vm = np.array([(row["pim"], row["vm"]) for row in csv.DictReader(file)], float).T
    for cut in (100, 1952, 5725, 9499):
        assert (pim_to_counts(pim, 60) < cut).mean() == pytest.approx((vm < cut).mean(), abs=0.005)
