"""Compares what a run published with what `predict` gives for its records, sorted.

The rules of order and of which result stands are written out here, not taken from the package.
"""

import itertools
import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from tests.chaos.evidence import sample_marks, times_of
from tests.chaos.load import ORDERLY
from tests.chaos.senders import START, TOO_OLD_S, ZONE
from wristflow.errors import Refusal
from wristflow.messages.decode import decode_sample
from wristflow.signal.chunks import Irregular
from wristflow.windowing.replay import final_windows

PROBLEMS = (
    "acknowledged samples lost",
    "samples that nobody sent",
    "finals lost",
    "finals that stand and are wrong",
    "database rows missing or wrong",
    "archive results missing or wrong",
    "finals with two contents",
    "corrections of data that came in order",
    "dead letters missing or wrong",
    "records unaccounted for",
    "stale checkpoints",
    "forgotten but back",
)


@dataclass
class Verdict:
    totals: Counter = field(default_factory=Counter)
    found: defaultdict = field(default_factory=lambda: defaultdict(list))
    """For each of PROBLEMS, its cases in words."""

    @property
    def problems(self):
        return {name: len(cases) for name, cases in self.found.items() if cases}

    def __str__(self):
        lines = [f"{name}: {count:,}" for name, count in self.totals.items()]
        for name in PROBLEMS:
            cases = self.found[name]
            lines += [f"{name}: {len(cases):,}", *(f"  {case:.400}" for case in cases[:5])]
        return "\n".join(lines)


def in_order(chunks):
    """Sorted, with each row once."""
    if isinstance(chunks[0], Irregular):  # A bridge's records may have each other's gaps in them.
        times, firsts = np.unique(np.concatenate([c.times for c in chunks]), return_index=True)
        whole = Irregular(times, np.concatenate([chunk.values for chunk in chunks])[firsts])
        holes = np.flatnonzero(np.diff(times) > 1.5 * np.median(np.diff(times))) + 1
        edges = {*range(0, len(times), 1_000), *holes.tolist(), len(times)}
        yield from itertools.starmap(whole.rows, itertools.pairwise(sorted(edges)))
        return
    reach = -np.inf
    for chunk in sorted(chunks, key=lambda each: each.start):
        times = times_of(chunk)
        seen = int(np.searchsorted(times, reach + 1e-4))
        if seen < len(times):
            yield chunk.rows(seen)
            reach = times[-1]


def _sort_out(sent):
    """The chunks to accept by device, the devices that were forgotten, and the refusals due."""
    accepted, forgotten, refusals = defaultdict(list), set(), set()
    for record in sent:
        try:
            message = decode_sample(record.key, record.value, None)
        except Refusal as refusal:
            refusals.add((record.partition, record.offset, refusal.reason.value))
            continue
        if isinstance(message.body, str):
            forgotten |= {message.device_id} if message.body == "forget" else set()
        elif message.body.start < START - TOO_OLD_S:
            refusals.add((record.partition, record.offset, "late"))
        else:
            accepted[message.device_id].append(message.body)
    return accepted, forgotten, refusals


def predicted(model, accepted):
    """The windows and the predictions of the offline path, by device and start."""
    windows = [
        window
        for device, chunks in accepted.items()
        for window in final_windows(model.spec, device, in_order(chunks), ZONE)
    ]
    return [
        {_window_of(value): value for each in results for value in [json.loads(each.encode())]}
        for results in (windows, model.predict(windows))
    ]


def _window_of(result):
    return result["device_id"], result["window_start"]


def differences(one, other):
    names = sorted((one.keys() | other.keys()) - {"correction"})
    return [
        f"{name} {one.get(name)!s:.60} against {other.get(name)!s:.60}"
        for name in names
        if one.get(name) != other.get(name)
    ]


def _judge_finals(verdict, finals, wanted):
    versions = defaultdict(dict)
    for each in finals:
        said, rank = versions[_window_of(each)], (each["revision"], each["correction"])
        verdict.totals["repeats"] += rank in said
        if changed := differences(said.get(rank, each), each):
            verdict.found["finals with two contents"].append(
                f"{_window_of(each)} at {rank}: {changed}"
            )
        said[rank] = each
    verdict.found["finals lost"] += map(str, sorted(wanted.keys() - versions.keys()))
    for window, said in versions.items():
        verdict.totals["corrections"] += len(said) - 1
        if changed := differences(said[max(said)], wanted.get(window, {})):
            verdict.found["finals that stand and are wrong"].append(f"{window}: {changed}")
        if len(said) > 1 and ORDERLY in window[0]:
            verdict.found["corrections of data that came in order"].append(str(window))


def _judge_copy(verdict, problem, copy, wanted):
    """A database row has only some of a prediction's fields."""
    found = {_window_of(each): each for each in copy}
    verdict.found[problem] += [f"missing: {each}" for each in sorted(wanted.keys() - found.keys())]
    for window, each in found.items():
        expected = wanted.get(window, {})
        if changed := differences(each, {name: expected.get(name) for name in each}):
            verdict.found[problem].append(f"{window}: {changed}")


def _judge_samples(verdict, evidence):
    told = sample_marks(itertools.chain(*evidence.acknowledged.values()))
    kept = sample_marks(record.value for record in evidence.samples)
    verdict.totals["acknowledged samples"] = sum(map(len, told.values()))
    for problem, one, other in (
        ("acknowledged samples lost", told, kept),
        ("samples that nobody sent", kept, told),
    ):
        for device, marks in one.items():
            if count := len(np.setdiff1d(marks, other.get(device, marks[:0]), assume_unique=True)):
                verdict.found[problem].append(f"{count:,} of {device}")


def _judge_letters(verdict, evidence, refusals):
    """The windower's are known by their offsets. A way in may write one twice."""
    ours = [each for each in evidence.dead_letters if each["topic"].endswith(".samples")]
    letters = {(each["partition"], each["offset"], each["reason"]) for each in ours}
    problems = verdict.found["dead letters missing or wrong"]
    problems += [
        f"{'not due' if each in letters else 'missing'}: {each}"
        for each in sorted(letters ^ refusals)
    ]
    written = Counter(
        each["topic"] if each["partition"] < 0 else "radar"
        for each in evidence.dead_letters
        if not each["topic"].endswith(".samples")
    )
    for way in evidence.acknowledged.keys() - {"kafka"}:
        if (broken := sum(map(_is_broken, evidence.acknowledged[way]))) > written[way]:
            problems.append(f"{written[way]} for {broken} broken messages by {way}")
    verdict.totals["dead letters"] = len(letters) + written.total()


def _is_broken(value):
    try:
        decode_sample(None, value, None)
    except Refusal:
        return True
    return False


def _judge_checkpoints(verdict, evidence):
    histories = evidence.checkpoints.values()
    outcomes = "applied", "duplicates", "refused", "forwarded"
    accounted = sum(history[-1][name] for history in histories for name in outcomes)
    if accounted != len(evidence.samples):
        verdict.found["records unaccounted for"].append(f"{accounted} of {len(evidence.samples)}")
    verdict.found["stale checkpoints"] += [
        f"offset {later['next_offset']} after {earlier['next_offset']}"
        for history in histories
        for earlier, later in itertools.pairwise(history)
        if later["next_offset"] < earlier["next_offset"]
    ]


def judge(evidence, model):
    """Every device in the evidence must have ended with a `close` or a `forget`."""
    sent = [record for record in evidence.samples if not record.headers]
    accepted, forgotten, refusals = _sort_out(sent)
    wanted = predicted(model, {key: own for key, own in accepted.items() if key not in forgotten})

    verdict = Verdict()
    verdict.totals.update({"records": len(sent), "windows": len(wanted[0])})
    _judge_samples(verdict, evidence)
    for results, expected in zip((evidence.windows, evidence.predictions), wanted, strict=True):
        finals = [r for r in results if r.get("final") and r["device_id"] not in forgotten]
        _judge_finals(verdict, finals, expected)
        last = {each["device_id"]: each.get("type") for each in results}
        verdict.found["forgotten but back"] += [d for d in forgotten if last.get(d) != "forgotten"]
    for problem, copy in (
        ("database rows missing or wrong", evidence.database),
        ("archive results missing or wrong", evidence.archive),
    ):
        if copy is not None:
            _judge_copy(verdict, problem, copy, wanted[1])
    _judge_letters(verdict, evidence, refusals)
    _judge_checkpoints(verdict, evidence)
    return verdict
