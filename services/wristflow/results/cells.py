"""How a field of a result or a day is written in CSV, by `predict` and the dashboard alike."""

from wristflow.text import not_a_formula


def csv_cell(value: object) -> object:
    """Truth as in JSON, a list's codes with spaces between, and text that no spreadsheet runs."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        value = " ".join(value)
    return not_a_formula(value) if isinstance(value, str) else value
