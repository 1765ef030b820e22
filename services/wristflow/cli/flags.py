"""Lets several commands share a group of flags."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., Any]


def with_flags(name: str, build: Callable[..., Any]) -> Callable[[Command], Command]:
    """A decorator: the command's parameter `name` is what `build` makes of its own flags."""
    flags = inspect.signature(build, eval_str=True).parameters

    def decorate(command: Command) -> Command:
        own = inspect.signature(command, eval_str=True).parameters
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in (*own.values(), *flags.values())
            if parameter.name != name
        ]

        @functools.wraps(command)
        def run(**values: Any) -> Any:
            built = build(**{flag: values.pop(flag) for flag in flags})
            return command(**{name: built}, **values)

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
