"""Peak memory of `wristflow predict` on a simulated week at 100 Hz, beside that on one hour.

    python benchmarks/memory.py [--days 7] [--formats gt3x,csv,parquet]

The files are written to a temporary folder; the week's CSV takes 2.6 GB.
"""

import argparse
import os
import subprocess
import sys
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # The measuring process stays small: its children start with its peak.
    import numpy as np
    from numpy.typing import NDArray

RATE_HZ = 100
START = datetime(2026, 3, 16, tzinfo=UTC)
LIMIT_MB = 500


def an_hour() -> "NDArray[np.int16]":
    """An arm that swings and rests by turns, in steps of 1/256 g."""
    import numpy as np

    seconds = np.arange(3600 * RATE_HZ)[:, None] / RATE_HZ
    swing = np.sin(2 * np.pi * seconds * [1.0, 1.3, 0.7]) * np.sin(seconds / 90).clip(0) * 0.3
    noise = np.random.default_rng(0).normal(0, 0.01, swing.shape)
    steps: NDArray[np.int16] = np.rint((swing + noise + [0, -1, 0]) * 256).astype("<i2")
    return steps


def write_gt3x(path: Path, hours: int) -> None:
    import numpy as np

    records = np.zeros((3600, 9 + 6 * RATE_HZ), np.uint8)
    records[:, :2] = 0x1E, 26
    records[:, 6:8] = np.array([6 * RATE_HZ], "<u2").view(np.uint8)
    records[:, 8:-1] = an_hour().view(np.uint8).reshape(3600, -1)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("info.txt", f"Sample Rate: {RATE_HZ}\nAcceleration Scale: 256.0\n")
        with archive.open("log.bin", "w") as log:
            for hour in range(hours):
                seconds = START.timestamp() + 3600 * hour + np.arange(3600)
                records[:, 2:6] = seconds.astype("<u4").view(np.uint8).reshape(-1, 4)
                records[:, -1] = ~np.bitwise_xor.reduce(records[:, :-1], axis=1)
                log.write(records.tobytes())


def write_csv(path: Path, hours: int) -> None:
    rows = "".join(
        f"@:{row // RATE_HZ // 60:02}:{row / RATE_HZ % 60:06.3f},{x:.3f},{y:.3f},{z:.3f}\n"
        for row, (x, y, z) in enumerate((an_hour() / 256).tolist())
    )
    with path.open("w") as file:
        file.write("time,x,y,z\n")
        for hour in range(hours):
            file.write(rows.replace("@", f"{START + timedelta(hours=hour):%Y-%m-%d %H}"))


def write_parquet(path: Path, hours: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    axes = dict(zip("xyz", an_hour().T / 256, strict=True))
    elapsed_ms = np.arange(3600 * RATE_HZ) * (1000 // RATE_HZ)

    def table(hour: int) -> pa.Table:
        times = elapsed_ms + int(START.timestamp() + 3600 * hour) * 1000
        return pa.table({"time": pa.array(times, pa.timestamp("ms")), **axes})

    with pq.ParquetWriter(path, table(0).schema) as file:
        for hour in range(hours):
            file.write_table(table(hour))


WRITERS = {"gt3x": write_gt3x, "csv": write_csv, "parquet": write_parquet}


def predict(path: Path) -> tuple[int, float, float]:
    """The number of windows labelled, the peak resident MB and the CPU seconds."""
    command = [sys.executable, "-m", "wristflow", "predict", str(path), "--timezone", "UTC"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        windows = sum(b'"coverage":1.0' in line for line in child.stdout)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"predict failed on {path.name}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return windows, peak_bytes / 1e6, usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--formats", default=",".join(WRITERS))
    parser.add_argument("--write", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        form, path, hours = arguments.write
        WRITERS[form](Path(path), int(hours))
        return

    print(f"{'format':8} {'samples':>11} {'file MB':>8} {'peak MB':>8} {'CPU s':>6}", flush=True)
    highest = 0.0
    for form in arguments.formats.split(","):
        for hours in (1, 24 * arguments.days):
            with TemporaryDirectory() as folder:
                # Written by a child: a process starts with its parent's peak as its own.
                path = Path(folder) / f"simulated.{form}"
                writing = [sys.executable, __file__, "--write", form, str(path), str(hours)]
                subprocess.run(writing, check=True)
                windows, peak_mb, cpu_s = predict(path)
                size_mb = path.stat().st_size / 1e6
            if windows != hours:
                sys.exit(f"{form}: {windows} whole windows for {hours} hours")
            highest = max(highest, peak_mb)
            samples = hours * 3600 * RATE_HZ
            print(f"{form:8} {samples:11,} {size_mb:8.0f} {peak_mb:8.0f} {cpu_s:6.1f}", flush=True)
    if highest >= LIMIT_MB:
        sys.exit(f"the peak is over {LIMIT_MB} MB")


if __name__ == "__main__":
    main()
