import hashlib
import json
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper

from wristflow.errors import Reason, Refusal, WristflowError
from wristflow.messages.results import Window
from wristflow.model import bundle
from wristflow.model.bundle import Model, load_model, shipped_models

# Format 1, written out by hand: every later release must still load it.
FORMAT_1 = {
    "format_version": 1,
    "name": "desk",
    "spec": {
        "signal": "counts",
        "epoch_s": 60,
        "window_s": 3600,
        "method": "scrts",
        "params": {"cut_points": [0, 100, 200]},
    },
    "columns": ["P1", "P2", "C1_1", "C1_2", "C2_1", "C2_2", "W1", "W2"],
    "classes": ["desk", "away"],
    "threshold": 0.3,
}


def model_file(document=None, operator="MatMul", **changes):
    """A model whose probabilities are the window's P1 and P2."""
    graph = helper.make_graph(
        [helper.make_node(operator, ["features", "pick"], ["probabilities"])],
        "desk",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, ["rows", 8])],
        [helper.make_tensor_value_info("probabilities", TensorProto.FLOAT, ["rows", 2])],
        [numpy_helper.from_array(np.eye(8, 2, dtype=np.float32), "pick")],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)])
    helper.set_model_props(model, {"wristflow": document or json.dumps(FORMAT_1 | changes)})
    return model.SerializeToString()


def window(model, share, **changes):
    fields = {
        "device_id": "w1",
        "window_start": datetime(2026, 3, 2, 8, tzinfo=UTC),
        "window_end": datetime(2026, 3, 2, 9, tzinfo=UTC),
        "timezone": "Europe/Madrid",
        "final": True,
        "revision": 60,
        "coverage": 1.0,
        "reason": None,
        "fingerprint": model.spec.fingerprint,
        "features": [share, 1 - share, 0, 0, 0, 0, 0, 0],
    }
    return Window(**fields | changes)


def test_a_model_is_named_by_its_name_and_the_hash_of_its_file(tmp_path):
    (tmp_path / "any.onnx").write_bytes(model_file())
    expected = "desk@" + hashlib.sha256(model_file()).hexdigest()[:8]
    assert load_model(tmp_path / "any.onnx").identity == expected


def test_the_first_class_is_chosen_from_the_threshold_up_and_unknown_is_never_guessed():
    model = Model(model_file())
    windows = [window(model, 0.29), window(model, 0.9, reason="not_worn"), window(model, 0.3)]
    answers = [(p.label, p.reason, p.probabilities) for p in model.predict(windows)]
    assert answers == [
        ("away", None, {"desk": 0.29, "away": 0.71}),
        ("unknown", "not_worn", {}),
        ("desk", None, {"desk": 0.3, "away": 0.7}),
    ]
    assert model.predict([]) == []


def test_with_no_threshold_the_likeliest_class_is_chosen():
    model = Model(model_file(threshold=None))
    assert [p.label for p in model.predict([window(model, 0.4)])] == ["away"]


@pytest.mark.parametrize("changes", [{"fingerprint": "other"}, {"features": [1.0]}])
def test_a_window_made_for_other_features_is_refused(changes):
    model = Model(model_file())
    with pytest.raises(Refusal) as refusal:
        model.predict([window(model, 0.5, **changes)])
    assert refusal.value.reason == Reason.SPEC_MISMATCH


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no ONNX model"),
        (b"time,x,y,z\n1,2,3,4\n", "no ONNX model"),
        (model_file()[:-9], "cut off"),
        (model_file().replace(b"wristflow", b"somethin'"), "no wristflow metadata"),
        (model_file("{not json"), "metadata is damaged"),
        (model_file("[" * 100_000), "metadata is damaged"),
        (model_file(format_version="two"), "metadata is damaged"),
        (model_file(classes=["desk", "unknown"]), "classes must differ"),
        (model_file(name="a\x1b[2J"), "metadata is damaged"),
        (model_file(operator="FromTheFuture", format_version=2), "newer format 2.*upgrade"),
        (model_file(operator="FromTheFuture"), "graph does not run"),
        (model_file(classes=["a", "b", "c"], threshold=None), "each of its 3 classes"),
        (model_file(spec=FORMAT_1["spec"] | {"method": "wavelets"}), "wavelets.*upgrade"),
        (model_file(spec=FORMAT_1["spec"] | {"lfe": True}), "upgrade"),
        (model_file(columns=FORMAT_1["columns"][::-1]), "columns are not those"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_line_that_names_it(tmp_path, capfd, content, words):
    path = tmp_path / "bad.onnx"
    path.write_bytes(content)
    with pytest.raises(WristflowError, match=words) as error:
        load_model(path)
    assert str(error.value).startswith(str(path))
    assert str(error.value).isprintable()
    assert capfd.readouterr().err == ""


def test_one_changed_bit_in_the_graph_is_noticed():
    data = (bundle.SHIPPED / "office-paper.onnx").read_bytes()
    graph = onnx.load_from_string(data).graph.SerializeToString()
    for place in np.random.default_rng(0).integers(len(graph), size=50) + data.index(graph):
        with pytest.raises(WristflowError, match="damaged"):
            Model(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])


def test_a_threshold_can_be_edited_with_the_onnx_package():
    proto = onnx.load(bundle.SHIPPED / "office.onnx")
    document = json.loads(proto.metadata_props[0].value) | {"threshold": 0.9, "mine": "kept"}
    helper.set_model_props(proto, {"wristflow": json.dumps(document)})
    edited = Model(proto.SerializeToString())
    assert edited.threshold == 0.9
    assert edited.identity != load_model("office").identity


def test_a_replaced_model_stays_loadable_by_its_hash(tmp_path, monkeypatch):
    old, new = Model(model_file()), Model(model_file(threshold=0.6))
    (tmp_path / f"{old.identity}.onnx").write_bytes(model_file())
    (tmp_path / "desk.onnx").write_bytes(model_file(threshold=0.6))
    monkeypatch.setattr(bundle, "SHIPPED", tmp_path)
    thresholds = [load_model(name).threshold for name in ("desk", new.identity, old.identity)]
    assert thresholds == [0.6, 0.6, 0.3]
    with pytest.raises(WristflowError, match=f"has only {new.identity}, {old.identity}"):
        load_model("desk@00000000")
    with pytest.raises(WristflowError, match=r"no such model or file.*one of: desk$"):
        load_model("dsek")


@pytest.mark.parametrize("path", sorted(bundle.SHIPPED.glob("*.onnx")), ids=lambda path: path.stem)
def test_every_shipped_file_loads_under_its_own_name_with_credit_and_scores(path):
    model = load_model(path.stem)
    assert path.stem in (model.name, model.identity)
    assert "CC BY 4.0" in model.metadata.credit
    assert model.metadata.scores["split"] == "person"
    onnx.checker.check_model(path, full_check=True)


@pytest.mark.parametrize("name", shipped_models())
def test_probabilities_have_the_same_bits_whatever_the_batch(name):
    model, random = load_model(name), np.random.default_rng(3)
    rows = random.random((100, len(model.metadata.columns)))
    alone = np.vstack([model.probabilities(row[None]) for row in rows])
    for size in (2, 3, 31, 33, 100):
        chosen = random.permutation(100)[:size]
        assert np.array_equal(model.probabilities(rows[chosen]), alone[chosen])

    plain = onnxruntime.InferenceSession(bundle.SHIPPED / f"{name}.onnx")
    outside = plain.run(["probabilities"], {"features": rows.astype(np.float32)})[0]
    np.testing.assert_allclose(outside, alone, atol=1e-6)


@pytest.mark.parametrize("name", shipped_models())
def test_absurd_features_still_give_probabilities(name):
    model = load_model(name)
    rows = np.full((2, len(model.metadata.columns)), [[1e300], [-1e300]])
    np.testing.assert_allclose(model.probabilities(rows).sum(axis=1), 1, atol=1e-5)


def test_scoring_needs_nothing_from_the_train_extra():
    script = (
        "import sys; sys.modules.update(sklearn=None, onnx=None, scipy=None, matplotlib=None)\n"
        "from wristflow.model.bundle import load_model, shipped_models\n"
        "print(*(load_model(name).name for name in shipped_models()))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert {"office", "office-paper"} <= set(done.stdout.split()), done.stderr


def test_another_threshold_moves_the_labels_and_the_hash_but_no_probability():
    own, strict = Model(model_file()), Model(model_file(), threshold=0.6)
    [before], [after] = (model.predict([window(model, 0.5)]) for model in (own, strict))
    assert (before.label, after.label) == ("desk", "away")
    assert before.probabilities == after.probabilities
    expected = hashlib.sha256(model_file() + b"threshold=0.6").hexdigest()[:8]
    assert after.model == f"desk@{expected}" != before.model
    assert Model(model_file(), threshold=0.3).identity == own.identity


def test_a_shipped_model_is_found_again_by_the_hash_of_its_threshold():
    strict = load_model("office", threshold=0.45)
    again = load_model(strict.identity)
    assert (again.identity, again.threshold) == (strict.identity, 0.45)


@pytest.mark.parametrize(
    ("name", "threshold", "says"),
    [
        ("office", 40, "from 0 to 1"),
        ("office", -0.1, "from 0 to 1"),
        ("office", float("nan"), "from 0 to 1"),
        ("activity", 0.5, "between two classes, and activity has 6"),
    ],
)
def test_a_threshold_that_cannot_apply_is_refused(name, threshold, says):
    with pytest.raises(WristflowError, match=says):
        load_model(name, threshold=threshold)
