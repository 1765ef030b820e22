import base64
import io
import re
from datetime import datetime

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from typer.testing import CliRunner

from tests.support.datasets import HOUR, MONDAY, corpus_of, raw_dataset, write_counts, write_tables
from wristflow.cli.main import app
from wristflow.errors import WristflowError
from wristflow.recordings.time.moments import parse_moment
from wristflow.training.explain.explanation import Classes
from wristflow.training.fitting import fit_spec

ODD = r"<script>x</script> $\frac$ 散歩"
DESK = [0, 1_026, 1_026, 1_026] * 15  # 1,026 is the middle of Freedson's second state.
WALK = [3_000] * 60


@pytest.fixture(scope="module")
def diary(tmp_path_factory):
    """Two hours at a desk, two of walking, an unlabelled one at the desk, and a still band."""
    folder = tmp_path_factory.mktemp("diary")
    spans = [(0, 2, "office"), (2, 4, ODD)]
    labels = []
    for person in ("ann", "bob"):
        counts = DESK * 2 + WALK * 2 + DESK + [0] * 180
        write_counts(folder / "recordings" / f"{person}.csv", MONDAY, counts)
        labels += [(person, MONDAY + a * HOUR, MONDAY + b * HOUR, name) for a, b, name in spans]
    return write_tables(folder, ("ann", "bob"), labels, "Europe/Madrid")


def explain(*arguments):
    done = CliRunner().invoke(app, ["explain", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def classes_of(folder, **choices):
    corpus = corpus_of(folder, **choices)
    return Classes(corpus, fit_spec(corpus, np.ones(len(corpus.rows.starts), dtype=bool)))


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_report_holds_its_pictures_and_keeps_names_as_text(diary, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Diary: office" in explain(diary)
    page = (tmp_path / "explain.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert r"&lt;script&gt;x&lt;/script&gt; $\frac$ 散歩" in page
    assert '<th scope="row">P2</th><td>0.750</td><td>0.000</td><td>0.750</td>' in page
    fetched = re.findall(r'(?:src|href)="([^"]*)"', page)
    held = [base64.b64decode(one.removeprefix("data:image/png;base64,")) for one in fetched]
    assert held == [(tmp_path / f"explain-{x}.png").read_bytes() for x in ("classes", "window")]
    assert imread(io.BytesIO(held[0])).std() > 0.05


def test_the_bars_are_the_papers_weights_probabilities_and_transitions(diary):
    classes = classes_of(diary)
    desk, walk = classes.groups
    row = Figure().subfigures()
    classes.picture.draw(row, desk, walk)
    weights, shares, transitions = ([bar.get_height() for bar in one.patches] for one in row.axes)
    assert weights == pytest.approx([0, 0.75, 0, 0, 0])
    assert shares == pytest.approx([0.25, 0.75, 0, 0, 0])
    assert transitions == pytest.approx([0, 1, 0, 0, 0, 14 / 44, 30 / 44] + [0] * 18)
    assert list(row.axes[1].lines[0].get_ydata()) == [0, 0, 1, 0, 0]
    assert classes.picture.distance(desk, walk) == 1


def test_a_method_with_no_picture_of_its_own_shows_the_columns_that_part_the_classes(tmp_path):
    folder = raw_dataset(tmp_path, people=("ann",), bout_s=60)
    classes = classes_of(folder, method="timedomain")
    shown = {classes.columns[column].partition("_")[2] for column in classes.picture.shown}
    assert "deviation" in shown
    assert "mean" not in shown  # Every swing is about the same rest position.
    at = ["--at", MONDAY + 150, "--out", tmp_path / "window.png"]
    assert "Diary: run\nNearest picture: run" in explain(folder, "--method", "timedomain", *at)


def test_many_states_of_raw_signal_are_drawn_too(tmp_path):
    folder = raw_dataset(tmp_path, people=("ann",), bout_s=30)
    explain(folder, "--states", 12, "--out", tmp_path / "Classes.PNG")
    assert imread(tmp_path / "Classes.PNG", format="png").std() > 0.05


def test_any_window_can_be_named_in_local_time_and_gets_the_models_label(diary, tmp_path):
    flags = ["--model", "office", "--out", tmp_path / "window.png", "--person", "bob"]
    said = explain(diary, *flags, "--at", "2026-03-02 05:59")
    assert "bob, Mon 2026-03-02 05:00 to 06:00 (Europe/Madrid)" in said
    assert "Diary: no label\nNearest picture: office" in said
    assert re.search(r"Model office@\w+: \w+ \(probability of office 0\.\d\d, threshold", said)


def test_a_window_of_another_file_is_set_against_the_classes(diary, tmp_path):
    write_counts(tmp_path / "guest.csv", MONDAY, [0] * 180)
    flags = ["--recording", tmp_path / "guest.csv", "--at", "2026-03-02T02:30Z"]
    said = explain(diary, *flags, "--out", tmp_path / "window.png")
    assert "guest, Mon 2026-03-02 02:00 to 03:00 (UTC)" in said
    assert "Diary: no label" in said
    assert "unknown (not_worn)" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--person", "cat"], "choose from: ann, bob"),
        (["--at", "2026-03-02T02:00"], "--at needs --person"),
        (["--person", "ann", "--at", "noon"], "write it as 2026-03-02T11:00"),
        (["--person", "ann", "--at", "2026-04-02T02:00"], r"starts at 2026-03-02T01:00:00\+01:00"),
        (["--person", "ann", "--at", "0001-01-01T00:00"], "check the year"),
        (["--recording", "guest.csv"], "goes with --at"),
        (["--model", "office", "--window", "60"], "brings its own recipe"),
        (["--out", "report.docx"], "ends in .html or .png"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(diary, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(WristflowError, match=message):
        explain(diary, *flags)
    assert not list(tmp_path.iterdir())


def test_a_local_time_that_is_not_one_moment_is_never_guessed():
    for text in ("2026-10-25T02:30", "2026-03-29T02:30"):
        with pytest.raises(WristflowError, match="the clocks change"):
            parse_moment(text, "--at", "Europe/Madrid")
    with pytest.raises(WristflowError, match="no time zone"):
        parse_moment("2026-10-25T02:30", "--at", None)
    expected = datetime.fromisoformat("2026-10-25T01:30Z").timestamp()
    assert parse_moment("2026-10-25T02:30+01:00", "--at", "Europe/Madrid") == expected
