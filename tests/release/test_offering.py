"""Names, flags and outputs that need no broker."""

import pytest

from tests.release import recordings
from tests.release.comparing import cells, changes, newly_required, shape, without
from tests.release.installation import fixture


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    parts = "library", "commands", "transformers", "files", "evaluation"
    return recordings.run_user(*parts, folder=recordings.write(tmp_path_factory.mktemp("user")))


@pytest.mark.parametrize("part", ["library", "commands"])
def test_every_name_argument_flag_and_variable_is_still_taken(now, part):
    then = fixture(part)
    assert list(changes(without("required", then), now[part])) == []
    assert list(newly_required(then, now[part])) == []


def test_the_transformers_give_the_same_columns_and_values(now):
    assert list(changes(fixture("transformers"), now["transformers"])) == []


@pytest.mark.parametrize("line", fixture("files"))
def test_released_and_trained_models_give_the_same_fields_and_values(now, line):
    old, new = fixture("files")[line], now["files"][line]
    if isinstance(old, str):
        old, new = cells(old), cells(new)
    assert list(changes(old, new)) == []


def test_the_evaluation_keeps_its_fields(now):
    assert list(changes(shape(fixture("evaluation")), shape(now["evaluation"]))) == []


def test_the_comparison_finds_breaks_and_lets_additions_pass():
    old = {"a": [1.0, True], "b": {"c": "x"}}
    assert list(changes(old, {"a": [1, True], "b": {"c": "x", "d": 1}, "e": 2})) == []
    assert list(changes(old, {"a": [1.01, 1], "b": {}})) == [
        "/a/0 was 1.0, and is 1.01",
        "/a/1 was True, and is 1",
        "/b/c is gone",
    ]
    assert not list(changes(cells("a,b\n1,2"), cells("a,b,c\n1.0,2,3")))
    assert list(changes(cells("a,b\n1,2"), cells("a,c,b\n1,3,2")))
    added = {"f": {"x": {"required": True}}, "g": {"y": {"required": True}}}
    assert list(newly_required({"f": {}}, added)) == ["/f/x is now required"]
