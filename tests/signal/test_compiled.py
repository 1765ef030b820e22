import subprocess
import sys

CALLEE = "from wristflow.arrays import compiled\n@compiled\ndef value():\n    return {}\n"
CALLER = (
    "from callee import compiled, value\n@compiled\ndef twice():\n    return 2 * value()\n"
    "print(twice())\n"
)


def test_cached_code_follows_a_change_to_a_function_that_it_calls(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for value in (1, 21):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        command = [sys.executable, "-c", "import caller"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == f"{2 * value}\n"
