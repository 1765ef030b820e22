"""The package as it was at an earlier commit, to be run by this interpreter."""

import subprocess
from pathlib import Path

from wristflow.errors import WristflowError

ROOT = Path(__file__).resolve().parents[1]


def export_revision(revision: str, folder: Path) -> Path:
    """Unpack a commit's source into `folder`. Returns what to put on PYTHONPATH to run it."""
    archive = subprocess.run(
        ["git", "archive", "--end-of-options", revision, "services"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        raise WristflowError(
            f"git cannot export {revision!r} ({archive.stderr.decode().strip()}); "
            "name a commit of this repository, in a clone with its full history"
        )
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder / "services"
