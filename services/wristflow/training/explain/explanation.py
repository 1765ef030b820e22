"""Everything that the report and the pictures show, worked out once."""

from dataclasses import dataclass

import numpy as np

from wristflow.errors import WristflowError
from wristflow.features.registry import Extractor
from wristflow.features.spec import FeatureSpec
from wristflow.messages.results import Prediction
from wristflow.model.bundle import Model, as_input
from wristflow.training.corpus import Corpus
from wristflow.training.diary import label_windows
from wristflow.training.explain.picture import INK, Group, Picture
from wristflow.training.explain.registry import build_picture
from wristflow.training.explain.subject import Subject, subject_in

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#c9bd1f")


class Classes:
    """A data set's usable windows by class, and the picture that draws them."""

    def __init__(self, corpus: Corpus, spec: FeatureSpec) -> None:
        self.corpus, self.spec = corpus, spec
        self.table = corpus.table(spec)
        self.columns = Extractor(spec).columns
        self.groups: list[Group] = []
        self.people: dict[str, int] = {}
        for index, name in enumerate(corpus.classes):
            rows = self.table.usable & (self.table.labels == index)
            if rows.any():
                colour = _COLOURS[index % len(_COLOURS)]
                self.groups.append(Group(name, colour, self.table.features[rows]))
                self.people[name] = len(np.unique(self.table.people[rows]))
            else:
                corpus.dataset.notes.append(f"the class {name!r} has no window to draw")
        if not self.groups:
            raise WristflowError(
                "the band was not worn in any labelled window; check the labels' dates and the "
                "time zones"
            )
        self.picture: Picture = build_picture(spec, self.groups)

    def caption(self, group: Group) -> str:
        windows, people = len(group.features), self.people[group.name]
        return (
            f"{windows:,} {'window' if windows == 1 else 'windows'} of "
            f"{people:,} {'person' if people == 1 else 'people'}"
        )

    def typical(self, person: str | None) -> Subject:
        """Of this person or of anyone, the first class's window that lies nearest to its mean."""
        corpus, table = self.corpus, self.table
        rows = np.flatnonzero(table.usable)
        if person is not None:
            rows = rows[table.people[rows] == corpus.people.index(person)]
        if not len(rows):
            raise WristflowError(f"{person} has no labelled window with data; name a time by --at")
        label = table.labels[rows].min()
        rows = rows[table.labels[rows] == label]
        group = next(group for group in self.groups if group.name == corpus.classes[label])
        windows = (Group("", INK, table.features[[row]]) for row in rows)
        row = rows[np.argmin([self.picture.distance(group, window) for window in windows])]
        subject = subject_in(corpus.steps[table.people[row]], self.spec, int(table.starts[row]))
        assert subject is not None  # The row is usable, so its window has data.
        return subject


@dataclass(frozen=True)
class Comparison:
    """One window against the classes."""

    subject: Subject
    group: Group
    distances: dict[str, float]
    diary: str | None
    """The label that covers most of it, if one does."""
    prediction: Prediction | None
    threshold: float | None
    seen: bool
    """Whether the model learned from this very recording."""

    @property
    def nearest(self) -> str:
        return min(self.distances, key=self.distances.__getitem__)


def compare(classes: Classes, subject: Subject, model: Model | None) -> Comparison:
    group = Group("This window", "#7b8791", as_input([subject.window.features]).astype(np.float64))
    training = model.metadata.training if model else None
    return Comparison(
        subject,
        group,
        {other.name: classes.picture.distance(other, group) for other in classes.groups},
        _diary_label(classes.corpus, subject),
        model.predict([subject.window])[0] if model else None,
        model.threshold if model else None,
        seen=training is not None
        and not set(training.recordings).isdisjoint(subject.source.digests()),
    )


def _diary_label(corpus: Corpus, subject: Subject) -> str | None:
    if subject.source not in corpus.dataset.sources:
        return None
    spans = corpus.dataset.diary[subject.source.person]
    starts, labels = label_windows(spans, corpus.classes, corpus.settings.window_s)
    own = labels[starts == subject.window.window_start.timestamp()]
    return corpus.classes[own[0]] if len(own) else None


def verdicts(comparison: Comparison) -> list[tuple[str, str]]:
    """What the diary, the pictures and the model each say of the window."""
    window, prediction = comparison.subject.window, comparison.prediction
    lines = [("Diary", comparison.diary or "no label"), ("Nearest picture", comparison.nearest)]
    if window.coverage < 1:
        lines.append(("Coverage", f"{window.coverage:.0%}"))
    if window.reason:
        lines.append(("Label", f"unknown ({window.reason}); its picture means little"))
    elif prediction:
        chances = prediction.probabilities
        # Of two classes the first decides, and it can be the label at well under one half.
        shown = prediction.label if comparison.threshold is None else next(iter(chances))
        text = f"{prediction.label} (probability of {shown} {chances[shown]:.2f}"
        if comparison.threshold is not None:
            text += f", threshold {comparison.threshold:.2f}"
        text += "; it learned from this recording)" if comparison.seen else ")"
        lines.append((f"Model {prediction.model}", text))
    return lines
