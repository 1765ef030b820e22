"""The SCRTS paper's sweep of window length and cut points, on the office diaries."""

import math
from pathlib import Path

from benchmarks.running import print_table, progress, run
from wristflow.training.corpus import Corpus
from wristflow.training.cut_points import KMEANS, PRESETS
from wristflow.training.dataset import load_dataset
from wristflow.training.evaluation import evaluate
from wristflow.training.fitting import fit_spec, training_examples
from wristflow.training.recipes.scrts import dense_columns
from wristflow.training.report import MODEL, RAW_WINDOW, Result
from wristflow.training.settings import choose_settings

PUBLISHED = {15: ("79 (83, 78)", 8), 30: ("81 (82, 81)", 8), 60: ("84 (81, 85)", 12)}
"""By the window's minutes: accuracy (TPR, TNR) and columns, on the paper's own recordings."""


def corpus_for(data: Path, minutes: int, cut_points: str) -> Corpus:
    dataset = load_dataset(data / "office")
    options = {"cut_points": cut_points}
    settings = choose_settings(dataset, method="scrts", window_s=60 * minutes, options=options)
    return Corpus(dataset, settings)


def as_published(result: Result) -> str:
    shares = [result.overall[name] for name in ("accuracy", "tpr", "tnr")]
    accuracy, tpr, tnr = (math.nan if share is None else 100 * share for share in shares)
    return f"{accuracy:.0f} ({tpr:.0f}, {tnr:.0f})"


def columns_kept(corpus: Corpus) -> int:
    everyone = corpus.rows.people >= 0
    examples, _ = training_examples(corpus, fit_spec(corpus, everyone), everyone)
    return len(dense_columns(examples))


def windows(data: Path) -> None:
    """The paper's table under the paper's protocol."""
    rows = []
    for minutes in progress("Window lengths", list(PUBLISHED)):
        corpus = corpus_for(data, minutes, "freedson")
        results = evaluate(corpus, "shuffle", raw_window=False).results
        rows.append(
            {
                "window": f"{minutes} min",
                "published": PUBLISHED[minutes][0],
                "ours": as_published(results[MODEL]),
                "columns, published": PUBLISHED[minutes][1],
                "columns, ours": columns_kept(corpus),
            }
        )
    print_table("Accuracy (TPR, TNR) in %, the same people shuffled 75/25, 20 times", rows)


def with_interval(result: Result) -> str:
    low, high = result.intervals["balanced_accuracy"] or (math.nan, math.nan)
    return f"{result.overall['balanced_accuracy']:.3f} ({low:.2f} to {high:.2f})"


def cut_points(data: Path) -> None:
    """On unseen people, so that a choice made from this table holds for other wearers."""
    rows = {name: {"cut points": name} for name in (*PRESETS, KMEANS)}
    rows[RAW_WINDOW] = {"cut points": "none: the raw window"}
    for name in progress("Cut points", [*PRESETS, KMEANS]):
        for minutes in PUBLISHED:
            corpus = corpus_for(data, minutes, name)
            results = evaluate(corpus, "person", 5, raw_window=name == "freedson").results
            rows[name][f"{minutes} min"] = with_interval(results[MODEL])
            if RAW_WINDOW in results:
                rows[RAW_WINDOW][f"{minutes} min"] = with_interval(results[RAW_WINDOW])
    print_table("Balanced accuracy (95% interval), two people left out", list(rows.values()))


if __name__ == "__main__":
    run(__doc__, {"windows": windows, "cut-points": cut_points})
