"""The page follows whichever model is serving."""

import json

from tests.support.dashboard import NOW, at, prediction
from wristflow.dashboard.catalogue import ModelCatalogue
from wristflow.model.bundle import SHIPPED, load_model

NINE = at("2026-03-02T09:00Z")


def serving(store):
    state = store.ask(lambda tx: tx.state)
    return ModelCatalogue().describe(state["model"], json.loads(state["model_classes"]))


def test_the_classes_are_those_of_the_model_that_published_last(store):
    office, activity = load_model("office"), load_model("activity")
    store.feed("predictions", prediction("w1", NINE, model=office.identity), arrived=NOW - 60)
    assert serving(store).focus == "office"

    walking = {"model": activity.identity, "probabilities": {"walking": 1}, "length": 10}
    store.feed("predictions", prediction("w2", NINE, "walking", **walking), arrived=NOW)
    # A replay reaches another partition's older records afterwards.
    store.feed("predictions", prediction("w3", NINE, model=office.identity), arrived=NOW - 30)
    model = serving(store)
    assert (model.classes, model.focus, model.signal) == (list(activity.classes), None, "raw")


def test_a_model_named_on_a_topic_is_never_taken_for_a_path():
    assert ModelCatalogue().typical(str(SHIPPED / "office.onnx")) == {}


def test_another_version_of_a_model_does_not_lend_its_pictures():
    assert ModelCatalogue().typical("office@00000000") == {}


def test_a_model_of_ones_own_gives_its_pictures():
    own = load_model("office")
    own.identity = "own@12345678"
    assert ModelCatalogue().typical(own.identity) == {}
    assert list(ModelCatalogue(own).typical(own.identity)) == ["office", "not_office"]
