"""What the parts of benchmarks/office.py share: the data, fits with people held out, scores."""

import csv
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from wristflow.arrays import FloatArray, IntArray, Mask
from wristflow.training.corpus import Corpus, FeatureTable
from wristflow.training.dataset import load_dataset
from wristflow.training.fitting import fit_spec, training_examples
from wristflow.training.metrics import Answers, Scorecard, interval
from wristflow.training.recipe import Classifier, Examples
from wristflow.training.settings import choose_settings

ASLEEP = "1"


class Study:
    def __init__(self, data: Path) -> None:
        dataset = load_dataset(data / "office")
        self.corpus = Corpus(dataset, choose_settings(dataset))
        self.rows = self.corpus.rows
        self.people = range(len(self.corpus.people))
        self.everyone = np.ones(len(self.rows.starts), dtype=bool)
        # Of the spec only the outermost cut point is fitted, on no label; one serves all folds.
        self.spec = fit_spec(self.corpus, self.everyone)
        with (data / "office" / "labels.csv").open() as file:
            codes = {
                (row["person"], datetime.fromisoformat(row["start"]).timestamp()): row["activity"]
                for row in csv.DictReader(file)
            }
        places = zip(self.rows.people, self.rows.starts, strict=True)
        self.activities = np.array([codes[self.corpus.people[who], at] for who, at in places])
        self.awake = self.activities != ASLEEP

    def table(self, zoned: bool = True, gain: float = 1.0) -> FeatureTable:
        return self.corpus.table(self.spec, zoned=zoned, gain=gain)

    def of(self, *people: int) -> Mask:
        return np.isin(self.rows.people, people)

    def fit(
        self,
        rows: Mask,
        change: Callable[[Examples], Examples] = lambda examples: examples,
        seed: int = 0,
        **options: str,
    ) -> Classifier:
        examples, _ = training_examples(self.corpus, self.spec, rows)
        recipe = self.corpus.settings.model_copy(update={"options": options}).recipe()
        return recipe.fit(change(examples), seed)

    def answer(self, classifier: Classifier, table: FeatureTable, rows: Mask) -> Answers:
        found = classifier.probabilities(table.features[rows & table.usable])
        return Answers.of(np.flatnonzero(rows), table.usable[rows], found, classifier.threshold)

    def answers(self, classifiers: Iterable[Classifier], table: FeatureTable) -> Answers:
        """Each person's rows, from the classifier in their place in the list."""
        pairs = enumerate(classifiers)
        return Answers.joined([self.answer(one, table, self.of(who)) for who, one in pairs])

    def tally(self, answers: Answers, rows: Mask | None = None) -> Scorecard:
        if rows is not None:
            kept = rows[answers.rows]
            parts = {name: part[kept] for name, part in vars(answers).items() if part is not None}
            answers = Answers(**parts)
        return Scorecard(answers, self.rows.labels, self.rows.people, 2)

    def balanced(self, answers: Answers, rows: Mask | None = None) -> str:
        return self.figures(answers, rows)["balanced accuracy"]

    def figures(self, answers: Answers, rows: Mask | None = None) -> dict[str, str]:
        tally = self.tally(answers, rows)
        scores = tally.scores(np.ones((1, len(tally.people))))
        low, high = interval(tally.scores(tally.resamples())["balanced_accuracy"]) or (0, 1)
        names = {"tpr": "TPR", "tnr": "TNR", "auc": "AUC", "brier": "Brier", "ece": "ECE"}
        return {
            "balanced accuracy": f"{scores['balanced_accuracy'][0]:.3f}",
            "95% over people": f"{low:.2f} to {high:.2f}",
            **{shown: f"{scores[name][0]:.3f}".replace("nan", "") for name, shown in names.items()},
        }


study_of = cache(Study)


def office_chances(answers: Answers) -> FloatArray:
    assert answers.probabilities is not None, "only a baseline gives none"
    return answers.probabilities[:, 0]


def squared_error(answers: Answers, labels: IntArray) -> float:
    return float(np.mean((office_chances(answers) - (labels[answers.rows] == 0)) ** 2))
