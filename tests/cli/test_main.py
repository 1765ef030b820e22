import pytest

from tests.support.cli import wristflow

RED = "no\x1b[31m"


@pytest.mark.parametrize(
    "arguments",
    [("train", RED, "--out", "m.onnx"), ("scorer", "--model", f"{RED}.onnx")],
    ids=["a command", "a worker"],
)
def test_a_name_in_an_error_cannot_steer_the_terminal(arguments, tmp_path):
    done = wristflow(*arguments, check=False, cwd=tmp_path)
    assert done.returncode == 1
    assert "no\ufffd[31m" in done.stderr
    assert "\x1b" not in done.stderr
