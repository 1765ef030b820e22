"""`make chaos`: a seeded series of faults on three brokers and every service.

SIGUSR1 ends the faults early, and what was done so far is judged.
"""

import argparse
import itertools
import logging
import multiprocessing
import random
import signal
import statistics
import sys
import threading
import time
import traceback
from collections import Counter

from tests.chaos.judge import judge
from tests.chaos.rig import FAULTS, Rig

# Of every 100 faults, in the order of FAULTS. Those that restart Java are slow, and so few.
_OF_WORKERS, _OF_OTHERS = (16, 8, 5, 3, 3, 5, 2, 2, 1, 2, 1, 3), (8, 7, 6, 5, 5, 6, 2, 2, 3, 2, 3)
_SHARES = dict(zip(FAULTS, _OF_WORKERS + _OF_OTHERS, strict=True))


def _seconds(times):
    return f"median {statistics.median(times):.1f} s, most {max(times):.1f} s, of {len(times)}"


def _explain(rig, what):
    print(f"FAILED: {what}", file=sys.stderr)
    traceback.print_exc()
    for worker in rig.workers.started:
        if worker.process.poll() is None or worker in rig.workers.started[-4:]:
            print(worker.process.args[3:5], worker.log[-2_000:], sep="\n", file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--session-timeout-s", type=float, default=3)
    parser.add_argument("--model", choices=("office", "activity"), default="office")
    parser.add_argument("--only", default="", help="only faults whose name holds this text")
    options = parser.parse_args()
    deck = [name for name in Counter(_SHARES).elements() if options.only in name]
    if not deck:
        parser.error(f"no fault is named so; there are: {', '.join(FAULTS)}")
    random.Random(options.seed).shuffle(deck)

    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    multiprocessing.set_forkserver_preload(["tests.chaos.preloaded"])
    is_enough = threading.Event()
    signal.signal(signal.SIGUSR1, lambda *_: is_enough.set())
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that the servers are stopped.
    began, survived, has_failed = time.monotonic(), Counter(), False
    settings = {"session_timeout_s": options.session_timeout_s, "model": options.model}
    with Rig(options.seed, nodes=3, each=2, **settings) as rig:
        for fault in itertools.islice(itertools.cycle(deck), options.faults):
            fault_began = time.monotonic()
            try:
                rig.suffer(fault)
            except Exception:  # What was published until then is still worth judging.
                _explain(rig, fault)
                has_failed = True
                break
            survived[fault] += 1
            took_s = time.monotonic() - fault_began
            print(f"{survived.total():4} {fault:36}{took_s:5.1f} s", file=sys.stderr)
            if is_enough.is_set():
                break
        try:
            evidence = rig.finish()
        except Exception:
            _explain(rig, "gathering the evidence")
            return 1
    verdict = judge(evidence, rig.model)

    for fault in FAULTS:
        print(f"  {fault:36}{survived[fault]:4}")
    print(f"faults survived: {survived.total()} of {options.faults}")
    print(verdict)
    if rig.resume_times_s:
        print(
            f"labels resumed after a kill, with a second worker up: {_seconds(rig.resume_times_s)}"
        )
    if rig.stop_times_s:
        print(f"stopped after SIGTERM: {_seconds(rig.stop_times_s)}")
    print(f"seed {options.seed}, {(time.monotonic() - began) / 60:.1f} min")
    return 1 if verdict.problems or has_failed else 0


if __name__ == "__main__":
    sys.exit(main())
