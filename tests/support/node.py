"""The npm packages of tests/node/package.json, installed on first use."""

import fcntl
import json
import subprocess

from tests.support.needs import ROOT, missing, need_program

_FOLDER = ROOT / "tests" / "node"


def need_node_modules():
    need_program("node")
    with (_FOLDER / "package.json").open() as manifest:
        fcntl.flock(manifest, fcntl.LOCK_EX)  # Tests run in several processes.
        _install()
    return _FOLDER / "node_modules"


def _install():
    if not _is_installed():
        flags = ["--no-package-lock", "--ignore-scripts", "--no-audit", "--no-fund"]
        done = subprocess.run(
            [need_program("npm"), "install", *flags], cwd=_FOLDER, capture_output=True, text=True
        )
        if done.returncode:
            missing(f"npm could not install tests/node/package.json ({done.stderr[-300:]})")


def _is_installed():
    def version(name):
        manifest = _FOLDER / "node_modules" / name / "package.json"
        return manifest.exists() and json.loads(manifest.read_text())["version"]

    pins = json.loads((_FOLDER / "package.json").read_text())["dependencies"]
    return all(version(name) == pin for name, pin in pins.items())
