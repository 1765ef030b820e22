"""The report: one HTML file that holds its own pictures, runs no script and fetches nothing."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from wristflow.text import printable
from wristflow.training.explain.explanation import Classes, Comparison, verdicts
from wristflow.training.explain.figures import drawn
from wristflow.training.explain.picture import number

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2730; background: #fff; margin: 0; }
main { max-width: 68rem; margin: auto; padding: 1rem 1.25rem 3rem; overflow-wrap: anywhere; }
h1 { margin-bottom: .25rem; }
h2 { margin-top: 2.5rem; border-top: 1px solid #d5dade; padding-top: 1rem; }
p { max-width: 50rem; }
img { width: 100%; height: auto; }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .2rem 1.25rem; }
dt, .aside { color: #505c66; }
dd { margin: 0; font-weight: 600; }
details { margin: .75rem 0; }
summary { cursor: pointer; font-weight: 600; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: .2rem .9rem; border-bottom: 1px solid #e8ebee; text-align: right; }
th:first-child { text-align: left; padding-left: 0; }
tbody th { font-weight: 400; }
"""


def page(
    name: str, classes: Classes, comparison: Comparison, classes_png: bytes, window_png: bytes
) -> str:
    corpus, picture = classes.corpus, classes.picture
    title = _text(f"What the classes of {name} look like")
    left_out = int((~classes.table.usable).sum())
    about = f"{len(classes.table.usable) - left_out:,} labelled windows; {corpus.settings}." + (
        f" {left_out:,} more had too little data or were not worn." if left_out else ""
    )
    rows = drawn(classes)
    guide = picture.guide
    if len(rows) < len(classes.groups):
        guide += f" Only the {len(rows)} largest classes are drawn; the tables have them all."
    said = "".join(f"<dt>{_text(a)}</dt><dd>{_text(b)}</dd>" for a, b in verdicts(comparison))
    nearness = _table(
        "Distances",
        ["Class", "Mean of", "Distance"],
        (
            [group.name, classes.caption(group), f"{comparison.distances[group.name]:.2f}"]
            for group in classes.groups
        ),
    )
    further = range(len(picture.method.columns), len(classes.columns))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body><main>
<h1>{title}</h1>
<p class="aside">{_text(about)}</p>
<h2>The classes</h2>
<p>{_text(guide)}</p>
{_image(classes_png, "A row of charts for each class. The numbers are in the table below.")}
<h2>One window against them</h2>
<p>{_text(comparison.subject.title)}</p>
<dl>{said}</dl>
{_image(window_png, "The window's signal and its own charts, then each class's, nearest first.")}
<p>Distance is {_text(picture.distance_guide)}. It says which picture the window resembles, which
need not be a model's label: a model weighs the columns{" and reads more of them" * bool(further)}.
</p>
{nearness}
<h2>The numbers</h2>
{_numbers("What the pictures show", classes, comparison, picture.shown)}
{_numbers("Further columns that the model is given", classes, comparison, further)}
{f'<p class="aside">Data: {_text(corpus.dataset.credit)}</p>' if corpus.dataset.credit else ""}
</main></body>
</html>
"""


def _text(text: str) -> str:
    return escape(printable(" ".join(text.split())))


def _image(png: bytes, description: str) -> str:
    encoded = base64.b64encode(png).decode()
    return f'<img alt="{_text(description)}" src="data:image/png;base64,{encoded}">'


def _table(name: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in heads)
    body = "\n".join(
        f'<tr><th scope="row">{_text(first)}</th>'
        + "".join(f"<td>{_text(cell)}</td>" for cell in cells)
        + "</tr>"
        for first, *cells in rows
    )
    return (
        f'<div class="wide" role="region" aria-label="{name}" tabindex="0">'
        f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>"
    )


def _numbers(name: str, classes: Classes, comparison: Comparison, columns: Sequence[int]) -> str:
    if not columns:
        return ""
    groups = [*classes.groups, comparison.group]
    table = _table(
        name,
        ["Column", *(group.name for group in groups)],
        (
            [classes.columns[column], *(_cell(group.mean[column]) for group in groups)]
            for column in columns
        ),
    )
    return f"<details><summary>{name}</summary>{table}</details>"


def _cell(value: float) -> str:
    return f"{value:.3f}" if abs(value) < 100 else number(value)
