"""What `predict` writes and draws."""

import csv
import io
import json

import numpy as np
import pytest
from matplotlib.image import imread

from tests.support.recordings import START, lines, write
from wristflow.errors import WARNING_REMEDIES, WristflowError
from wristflow.model.bundle import load_model
from wristflow.offline.devices import find_devices
from wristflow.offline.labelling import label_device
from wristflow.offline.output import ResultWriter, warning_lines
from wristflow.offline.plot import check_path, plot_days
from wristflow.recordings import ReadOptions

MINUTES = START + 60 * np.arange(360)
COUNTS = np.random.default_rng(0).integers(0, 3_000, (360, 1))
COUNTS[120:300] = 0


@pytest.fixture(scope="module")
def model():
    return load_model("office")


def label(model, *paths, device="w1", activity=False, progress=lambda share: None):
    (found,) = find_devices(paths, ReadOptions(device=device, timezone="Europe/Madrid"))
    return label_device(found, model, activity, progress)


@pytest.fixture
def whole(tmp_path):
    return write(tmp_path / "whole.csv", "time,vm", lines(MINUTES, COUNTS))


def written(model, result, form, summary=False):
    out = io.StringIO()
    writer = ResultWriter(out, form, model, summary)
    writer.write(result)
    writer.write(result)
    return out.getvalue()


def test_csv_has_one_header_and_the_same_answers_as_json(model, whole):
    result = label(model, whole)
    rows = list(csv.DictReader(io.StringIO(written(model, result, "csv"))))
    records = [json.loads(line) for line in written(model, result, "jsonl").splitlines()]
    assert len(rows) == len(records) == 12
    for row, record in zip(rows, records, strict=True):
        assert (row["window_start"], row["label"]) == (record["window_start"], record["label"])
        assert row["p_office"] == str(record["probabilities"].get("office", ""))


def test_the_summary_leaves_unworn_hours_out_of_wear(model, whole):
    day = json.loads(written(model, label(model, whole), "jsonl", summary=True).splitlines()[0])
    # Of three still hours, the second and third end 90 minutes or more into the stillness.
    assert (day["date"], day["wear_hours"], day["coverage"]) == ("2026-03-17", 4, 0.25)
    assert (day["unknown_hours"], day["office_hours"] + day["not_office_hours"]) == (2, 4)


def test_the_summary_also_adds_up_the_probabilities(model, whole):
    result = label(model, whole)
    hours = sum(each.probabilities.get("office", 0) for each in result.predictions())
    day = json.loads(written(model, result, "jsonl", summary=True).splitlines()[0])
    assert 0 < day["office_hours_expected"] == round(hours, 2)
    assert day["not_office_hours_expected"] == pytest.approx(4 - hours, abs=0.01)
    _, names, row, *_ = written(model, result, "table", summary=True).splitlines()
    assert names.endswith("expected office h")
    assert row.endswith(f" {hours:.1f}")


def test_the_summary_has_the_minutes_of_the_worn_hours_by_intensity(model, whole):
    result, worn = label(model, whole), np.delete(COUNTS, slice(180, 300))
    day = json.loads(written(model, result, "jsonl", summary=True).splitlines()[0])

    def total(measure):
        return day[f"office_{measure}_minutes"] + day[f"not_office_{measure}_minutes"]

    assert (total("inactive"), total("light")) == ((worn < 2_860).sum(), (worn >= 2_860).sum())
    assert (total("mvpa"), day["valid"], day["sampled"]) == (0, False, 0.25)
    names, *rows = written(model, result, "table", summary=True).splitlines()[5:8]
    assert names.split()[3:7] == ["inactive", "light", "MVPA", "prolonged"]
    assert rows[1].split()[:2] == ["not_office", f"{day['not_office_inactive_minutes']:.0f}"]


def test_warnings_and_sampled_show_in_every_form_and_once_with_their_remedy(model, whole):
    result = label(model, whole)
    suspect = {"sampled": 0.5, "warnings": ["bursts", "low_rate"]}
    result.records[1] = json.dumps(json.loads(result.records[1]) | suspect).encode()
    assert next(warning_lines(result)) == (
        f"warning bursts, in 1 of 6 windows: {WARNING_REMEDIES['bursts']}"
    )
    assert written(model, result, "csv").splitlines()[2].endswith(",0.5,bursts low_rate")
    assert written(model, result, "table").splitlines()[3].endswith("50%  bursts low_rate")
    for form in "csv", "table":
        assert "bursts low_rate" in written(model, result, form, summary=True)
    assert '"warnings": ["bursts", "low_rate"]' in written(model, result, "jsonl", summary=True)


def test_a_table_says_from_which_probability_the_label_is_given(model, whole):
    assert "office from a probability of 0.25" in written(model, label(model, whole), "table")


def test_a_device_id_stays_text_in_a_spreadsheet_and_a_terminal(model, whole):
    result = label(model, whole, device="=1+1\x1b[2J[bold]")
    assert written(model, result, "csv").splitlines()[1].startswith("'=1+1")
    table = written(model, result, "table")
    assert "\x1b" not in table
    assert "[bold]: times in Europe/Madrid" in table
    assert "Tue 2026-03-17 09:00-10:00" in table


def test_the_picture_shows_unworn_hours_where_they_were(model, whole, tmp_path):
    result = label(model, whole, device=r"$\oops{ 東京$", activity=True)
    np.testing.assert_array_equal(result.activity.values, COUNTS[:, 0])
    plot_days([result], model.classes, tmp_path / "days.png")
    pixels = np.rint(imread(tmp_path / "days.png")[:, :, :3] * 255)
    axis = np.flatnonzero((pixels.max(axis=2) < 60)[(pixels.max(axis=2) < 60).sum(axis=1).argmax()])
    grey = (pixels == 0xD4).all(axis=2)
    unworn = np.flatnonzero(grey.sum(axis=0) > 25)  # Taller than a letter's edge or the key.
    clock = (unworn[[0, -1]] - axis[0]) / (axis[-1] - axis[0]) * 24
    assert clock == pytest.approx([12, 14], abs=0.1)


def test_a_pdf_has_a_page_for_each_device(model, whole, tmp_path):
    plot_days([label(model, whole, activity=True)] * 2, model.classes, tmp_path / "days.pdf")
    assert b"/Count 2" in (tmp_path / "days.pdf").read_bytes()


@pytest.mark.parametrize(("name", "cause"), [("days.csv", ".png"), ("no/days.png", "no folder")])
def test_a_wrong_picture_path_is_refused(tmp_path, name, cause):
    with pytest.raises(WristflowError, match=cause):
        check_path(tmp_path / name)
