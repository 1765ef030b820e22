"""`wristflow bridge`."""

import typer

bridge = typer.Typer(help="Not built yet.", no_args_is_help=True)
