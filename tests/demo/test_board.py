import pytest
from rich.console import Console

from tests.support.dashboard import HOUR, forgotten, prediction
from wristflow.demo.board import Board
from wristflow.messages.results import PREDICTION_MESSAGES

MIDNIGHT = 1_772_409_600  # Monday 2 March 2026, UTC.


def board_of(messages, plain=False):
    board = Board(["office", "not_office"], {}, plain)
    for message in messages:
        board.add(PREDICTION_MESSAGES.validate_python(message))
    return board


def drawn(messages, width=80, most_rows=None, plain=False):
    board = board_of(messages, plain)
    console = Console(width=width, color_system=None)
    with console.capture() as captured:
        console.print(board.table(width, most_rows))
    return captured.get().splitlines()[1:]


def test_hours_are_drawn_in_the_wearers_time_and_summed():
    labels = ["not_office", "office", "office", "not_worn"]
    messages = [
        prediction("w1", MIDNIGHT + hour * HOUR, label, timezone="Europe/Madrid")
        for hour, label in enumerate(labels)
    ]
    (row,) = drawn(messages)
    assert "Mon 02 Mar   ··████?? " in row
    assert row.rstrip().endswith(" 1.8 h")  # 0.1 + 0.83 + 0.83
    assert "expected hours of office" in board_of(messages).legend().plain
    assert " .##? " in drawn(messages, width=60, plain=True)[0]


def test_a_correction_replaces_its_hour_and_a_repeat_changes_nothing():
    first = prediction("w1", MIDNIGHT, "office")
    corrected = prediction("w1", MIDNIGHT, "not_office", correction=7)
    board = board_of([])
    news = [
        board.add(PREDICTION_MESSAGES.validate_python(m)) for m in (first, first, corrected, first)
    ]
    assert news == [True, False, True, False]
    (row,) = drawn([first, first, corrected, first])
    assert row.split()[-3:] == ["··", "0.1", "h"]


def test_a_window_across_midnight_counts_for_both_days():
    rows = drawn([prediction("w1", MIDNIGHT + 18 * HOUR, timezone="Asia/Kolkata")])
    assert [row.split()[-2] for row in rows] == ["0.4", "0.4"]


def test_a_warning_comes_with_its_remedy():
    legend = board_of([prediction("w1", MIDNIGHT, warnings=["no_gravity", "newer"])]).legend()
    assert "Warning for w1: The signal holds no gravity" in legend.plain


def test_a_short_terminal_shows_the_latest_days():
    week = [prediction("w1", MIDNIGHT + day * 24 * HOUR) for day in range(7)]
    assert [row[7:17] for row in drawn(week, most_rows=2)] == ["Sat 07 Mar", "Sun 08 Mar"]


@pytest.mark.parametrize("width", [60, 80])
def test_a_hostile_id_stays_text_and_leaves_room_for_the_day(width):
    (row,) = drawn([prediction("[red]\x1b" + "x" * 200, MIDNIGHT + 23 * HOUR)], width)
    assert row.startswith("[red]\ufffd")
    assert "Mon 02 Mar" in row
    assert row.split()[-3:] in (["█", "0.8", "h"], ["██", "0.8", "h"])


def test_a_forgotten_device_leaves_the_table():
    assert drawn([prediction("w1", MIDNIGHT), forgotten("w1")]) == []
