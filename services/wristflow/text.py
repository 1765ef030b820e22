"""Keeps users' text from being obeyed by what shows it."""

import re

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """With nothing in it that a terminal would obey."""
    return _CONTROLS.sub("\ufffd", text)


def not_a_formula(cell: str) -> str:
    """With an apostrophe in front, if a spreadsheet would take it for a formula."""
    is_formula = cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(tuple("\t\r\n"))
    return f"'{cell}" if is_formula else cell
