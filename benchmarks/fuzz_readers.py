"""Damages small files of every format at random, and reads them.

    python benchmarks/fuzz_readers.py [--seconds 120] [--seed 0] [--keep FOLDER]

A reader must give finite data in time order, or refuse in one line. Anything else is a find, as
is a warning or a read that takes over five seconds. Make each find a test.
"""

import argparse
import importlib
import random
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=120, help="of processor time")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the first file of each find")
    arguments = parser.parse_args()
    sys.path.insert(0, str(Path(__file__).parents[1]))
    fuzzing = importlib.import_module("tests.support.fuzzing")
    chance, finds, tries = random.Random(arguments.seed), Counter[str](), 0
    with tempfile.TemporaryDirectory() as folder:
        seeds = fuzzing.sound_files()
        for name, seed in seeds.items():  # Import and compile first.
            fuzzing.check(Path(folder) / name, seed.pack(seed.content))
        warnings.simplefilter("error", RuntimeWarning)
        end = time.process_time() + arguments.seconds
        while (began := time.process_time()) < end:
            name = chance.choice(list(seeds))
            content, tries = fuzzing.damaged(seeds[name], chance), tries + 1
            try:
                fuzzing.check(Path(folder) / name, content)
                find = f"{name}: slow" if time.process_time() - began > 5 else ""
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
                find = f"{name}: {type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
                if not finds[find]:
                    print(f"{find}: {str(error)[:150]!r}", flush=True)
            if find and not finds[find] and arguments.keep:
                (arguments.keep / f"{len(+finds)}-{name}").write_bytes(content)
            finds[find] += bool(find)
    print(f"{tries:,} damaged files, and {len(+finds)} different finds: {dict(+finds)}")
    sys.exit(bool(+finds))


if __name__ == "__main__":
    main()
