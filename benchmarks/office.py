"""The `office` model on its own ten people: python -m benchmarks.office DATA [PART...]"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.office_study import Study, office_chances, squared_error, study_of
from benchmarks.running import print_table, progress, run
from wristflow.arrays import FloatArray
from wristflow.features.clock import ClockContext
from wristflow.features.history import HistoryContext, without_past
from wristflow.features.registry import Extractor
from wristflow.training.baselines import nine_to_six
from wristflow.training.corpus import FeatureTable
from wristflow.training.metrics import Answers
from wristflow.training.recipe import Examples
from wristflow.training.recipes.office import HISTORY_GROUPS
from wristflow.windowing.replay import grid_steps
from wristflow.windowing.windows import WindowCutter

CANDIDATES = list(HISTORY_GROUPS)
ACTIVITIES = {
    "5": "office or home office",
    "1": "asleep",
    "2": "awake at home",
    "3": "in a vehicle",
    "4": "on foot or bike",
    "6": "working outdoors",
    "7": "free time outdoors",
    "8": "other",
}


def simplest_within_noise(losses: np.ndarray) -> int:
    """Of (candidates, people): the first within one paired standard error of the best."""
    behind = losses - losses[losses.mean(axis=1).argmin()]
    noise = behind.std(axis=1, ddof=1) / np.sqrt(behind.shape[1])
    return int(np.argmax(behind.mean(axis=1) <= noise))


def nested(data: Path) -> None:
    """For each person, choose how much history to read from the other nine alone."""
    study = study_of(data)
    conditions = {
        "with a time zone": study.table(),
        "no time zone": study.table(zoned=False),
        "gain 0.6": study.table(gain=0.6),
        "gain 1.6": study.table(gain=1.6),
    }
    # [candidate, a, b] is b's Brier score from a fit without a and b; a == b is the outer fold.
    losses = np.zeros((len(CANDIDATES), len(study.people), len(study.people)))
    outer = {}
    pairs = [(who, who) for who in study.people] + list(combinations(study.people, 2))
    for first, second in progress("nested", pairs):
        for index, history in enumerate(CANDIDATES):
            classifier = study.fit(~study.of(first, second), history=history)
            if first == second:
                outer[history, first] = classifier
            for held, scored in {(first, second), (second, first)}:
                losses[index, held, scored] = np.mean(
                    [
                        squared_error(
                            study.answer(classifier, table, study.of(scored)), study.rows.labels
                        )
                        for table in conditions.values()
                    ]
                )
    picks = [
        CANDIDATES[simplest_within_noise(np.delete(losses[:, who], who, axis=1))]
        for who in study.people
    ]
    chosen = [outer[history, who] for who, history in enumerate(picks)]
    print_table(
        "Nested: one person left out, and the history chosen without them",
        [study.figures(study.answers(chosen, study.table()))],
    )
    print_table(
        "The candidates: balanced accuracy, one person left out",
        [
            {
                "history": history,
                **{
                    name: study.balanced(
                        study.answers([outer[history, who] for who in study.people], table)
                    )
                    for name, table in conditions.items()
                },
                "mean Brier": f"{np.diagonal(losses[index]).mean():.4f}",
                "chosen in folds": Counter(picks)[history],
            }
            for index, history in enumerate(CANDIDATES)
        ],
    )
    for_all = simplest_within_noise(np.diagonal(losses, axis1=1, axis2=2))
    print(f"\nOn all the people, the same rule chooses: {CANDIDATES[for_all]}")


def _changed(
    study: Study,
    table: FeatureTable,
    names: tuple[str, ...],
    change: Callable[[FloatArray], ArrayLike],
) -> FeatureTable:
    columns = [Extractor(study.spec).columns.index(name) for name in names]
    features = table.features.copy()
    features[:, columns] = change(features[:, columns])
    return replace(table, features=features)


def _with_clock_off(study: Study, hours: int) -> FeatureTable:
    clock, zone = ClockContext(Extractor(study.spec).shape), study.corpus.steps[0].timezone
    wrong = [clock.finish(clock.start(), int(at) + hours * 3_600, zone) for at in study.rows.starts]
    return _changed(study, study.table(), ClockContext.columns, lambda _: wrong)


def _provisional(study: Study, minutes: int) -> FeatureTable:
    """Each window as it stood this far into it."""
    table, cutter = study.table(), WindowCutter(study.spec)
    features, usable = table.features.copy(), np.zeros_like(table.usable)
    for number, steps in enumerate(study.corpus.steps):
        row_at = {table.starts[row]: row for row in np.flatnonzero(table.people == number)}
        line = cutter.start(steps.timezone)
        for first, values in grid_steps(study.spec, steps.source.open().chunks()):
            for step, value in enumerate(values, first):
                if line.features is not None and step >= line.first_step + 60:
                    cutter.finish([line], [{"device_id": "w"}])
                if line.features is None:
                    cutter.open(line, step - step % 60)
                cutter.take(line, step, value[np.newaxis])
                if (row := row_at.get((step + 1 - minutes) * 60)) is not None:
                    [window] = cutter.results([line], [{"device_id": "w"}], final=False)
                    features[row], usable[row] = window.features, window.reason is None
    return replace(table, features=features, usable=usable)


def _without_copies(examples: Examples) -> Examples:
    return examples if examples.extra is None else examples.rows(~examples.extra)


def robustness(data: Path) -> None:
    """The shipped recipe, one person left out, where things are not as they were in training."""
    study = study_of(data)
    others = [~study.of(who) for who in study.people]
    shipped = [study.fit(rows) for rows in progress("shipped", others)]
    unscaled = [
        study.fit(rows, _without_copies) for rows in progress("with no rescaled copies", others)
    ]
    zoned, unzoned = (study.answers(shipped, study.table(zoned)) for zoned in (True, False))
    rule = nine_to_six(study.corpus, np.flatnonzero(study.everyone))
    assert rule is not None, "the office recordings have a time zone"
    print_table(
        "One person left out",
        [
            {"inputs": name, "hours": hours, **study.figures(answers, rows)}
            for hours, rows in (("all", None), ("waking", study.awake))
            for name, answers in (("office", zoned), ("no time zone", unzoned), ("rule", rule))
        ],
    )
    conditions = {
        "as recorded": study.table(),
        "no time zone": study.table(zoned=False),
        **{f"gain {gain}": study.table(gain=gain) for gain in (0.5, 0.7, 1.4, 2.0)},
        "no past": _changed(study, study.table(), HistoryContext.columns, without_past),
        "no past, no zone": _changed(
            study, study.table(False), HistoryContext.columns, without_past
        ),
        "days 2 h earlier": _with_clock_off(study, -2),
        "days 2 h later": _with_clock_off(study, 2),
        **{f"after {minutes} minutes": _provisional(study, minutes) for minutes in (5, 30)},
    }
    print_table(
        "Balanced accuracy under other conditions",
        [
            {
                "condition": name,
                "shipped recipe": study.balanced(study.answers(shipped, table)),
                "with no rescaled copies": study.balanced(study.answers(unscaled, table)),
            }
            for name, table in conditions.items()
        ],
    )
    _print_errors(study, zoned)


def _print_errors(study: Study, answers: Answers) -> None:
    tally = study.tally(answers)
    print_table(
        "Calibration",
        [
            {"from": low, "hours": hours, "stated": f"{stated:.2f}", "were office": f"{true:.2f}"}
            for low, hours, stated, true in tally.reliability()
        ],
    )
    called = answers.chosen == 0
    print_table(
        "Hours labelled office, by the diary's activity",
        [
            {"activity": name, "hours": own.sum(), "labelled office": f"{called[own].mean():.0%}"}
            for code, name in ACTIVITIES.items()
            for own in [study.activities[answers.rows] == code]
        ],
    )
    alone = np.sort(tally.scores(np.eye(len(tally.people)))["balanced_accuracy"])
    print("\nBalanced accuracy by person:", ", ".join(f"{score:.2f}" for score in alone))
    office = study.rows.labels[answers.rows] == 0
    chances = office_chances(answers)
    print(
        f"Office hours: {office.sum()} in the diaries, {called.sum()} labelled so "
        f"({office[called].mean():.0%} rightly), {chances.sum():.0f} by adding up probabilities"
    )


def seeds(data: Path) -> None:
    """How much of a score is luck in the fit."""
    study = study_of(data)
    rows = []
    for seed in progress("seeds", range(5)):
        fits = [study.fit(~study.of(who), seed=seed) for who in study.people]
        rows.append({"seed": seed, **study.figures(study.answers(fits, study.table()))})
    print_table("The shipped recipe under other seeds", rows)


def diary(data: Path) -> None:
    """Each wearer's first 48 hours are learned from, and only the hours after them are scored."""
    study = study_of(data)
    parts: dict[str, list[Answers]] = {}
    for who in progress("diary", study.people):
        own = study.of(who)
        early = own & (study.rows.starts < study.rows.starts[own].min() + 48 * 3_600)
        sources = {"the other nine": ~own, "those and two own days": ~own | early}
        for name, rows in (sources | {"two own days alone": early}).items():
            answers = study.answer(study.fit(rows), study.table(), own & ~early)
            parts.setdefault(name, []).append(answers)
    joined = {name: Answers.joined(answers) for name, answers in parts.items()}
    print_table(
        "What two days of a wearer's own diary add",
        [{"trained on": name, **study.figures(answers)} for name, answers in joined.items()],
    )
    tallies = [study.tally(answers) for answers in joined.values()]
    before, after = (one.scores(one.resamples())["balanced_accuracy"] for one in tallies[:2])
    low, high = np.percentile(after - before, [2.5, 97.5])
    print(f"\nThe gain from two own days, 95% over people: {low:+.3f} to {high:+.3f}")


if __name__ == "__main__":
    parts = (robustness, nested, seeds, diary)
    run(__doc__, {part.__name__: part for part in parts})
