"""The flags that set the day measures' cut points, for `predict` and `dashboard`."""

from typing import Annotated

import typer

InactiveBelow = Annotated[
    float | None,
    typer.Option(help="Day measures: inactive under so many counts a minute. Default: 2860."),
]
MvpaFrom = Annotated[
    float | None,
    typer.Option(help="Day measures: moderate to vigorous from so many. Default: 3941."),
]
