"""A simulated week at 100 Hz in .cwa and .bin, beside actfast, which only reads it.

    python benchmarks/reading.py [--days 7] [--rounds 3]

Each job is a process of its own, start-up included. They run alternately, and are measured by
processor time and peak memory. actfast holds the whole file, so a week needs 3 GB.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

START = 1_773_619_200.0
REAL_HZ = 98.8
_HOUR_ROWS = 360_000

JOBS = {
    "actfast reads": "import actfast, sys; actfast.read(sys.argv[1])",
    "wristflow reads": (
        "import sys; from wristflow.recordings import open_recording\n"
        "for chunk in open_recording(sys.argv[1]).chunks(): pass"
    ),
    "wristflow predict": (
        "import sys; from wristflow.cli.main import main; sys.argv.insert(1, 'predict'); main()"
    ),
}


def write_files(folder: Path, hours: int) -> None:
    """An Axivity that runs 1.2% slow, and a GENEActiv that keeps its rate."""
    import importlib

    import numpy as np

    sys.path.insert(0, str(Path(__file__).parents[1]))
    loggers = importlib.import_module("tests.support.loggers")
    seconds = np.arange(_HOUR_ROWS)[:, None] / 100
    swing = np.sin(2 * np.pi * seconds * [1.0, 1.3, 0.7]) * np.sin(seconds / 90).clip(0) * 0.3
    noise = np.random.default_rng(0).normal([0, -1, 0], 0.008, swing.shape)
    steps = np.rint((swing + noise) * 256)
    with (folder / "week.cwa").open("wb") as cwa, (folder / "week.bin").open("wb") as text:
        cwa.write(loggers.cwa_header())
        text.write(loggers.bin_header(pages=hours * _HOUR_ROWS // 300))
        for hour in range(hours):
            cwa.write(
                loggers.cwa_blocks(steps, START, REAL_HZ, first_block=hour * _HOUR_ROWS // 120)
            )
            text.write(loggers.bin_pages(steps, START, first_page=hour * _HOUR_ROWS // 300))


def run(code: str, *arguments: object) -> tuple[float, float]:
    """Processor seconds and peak megabytes."""
    with subprocess.Popen(
        [sys.executable, "-c", code, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    ) as process:
        said = process.stderr.read() if process.stderr else b""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"a job failed: {said.decode()[-500:]}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--write-to", type=Path, help="only write the two files into this folder")
    arguments = parser.parse_args()
    if arguments.write_to:
        write_files(arguments.write_to, round(arguments.days * 24))
        return
    with tempfile.TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory starts from its parent's.
        command = [sys.executable, __file__, f"--days={arguments.days}", f"--write-to={folder}"]
        subprocess.run(command, check=True)
        print("file      job                 CPU s  of actfast's  peak MB")
        for path in sorted(Path(folder).iterdir(), reverse=True):
            run(JOBS["wristflow predict"], path)  # Compile first.
            rounds = [[run(code, path) for code in JOBS.values()] for _ in range(arguments.rounds)]
            seconds = [median(each[job][0] for each in rounds) for job in range(len(JOBS))]
            for job, name in enumerate(JOBS):
                peak = max(each[job][1] for each in rounds)
                ratio = seconds[job] / seconds[0]
                print(f"{path.name:9} {name:18} {seconds[job]:6.1f} {ratio:13.2f} {peak:8,.0f}")


if __name__ == "__main__":
    main()
