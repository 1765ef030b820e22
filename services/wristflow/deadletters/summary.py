"""Dead letters counted by reason and device."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from wristflow.deadletters.letters import StoredLetter
from wristflow.errors import REMEDIES, Reason
from wristflow.messages.fields import format_time
from wristflow.text import printable

SHOWN_DEVICES = 10


@dataclass(slots=True)
class ReasonSummary:
    """The dead letters of one reason."""

    newest: StoredLetter
    devices: Counter[str] = field(default_factory=Counter)

    @property
    def remedy(self) -> str:
        reason = self.newest.letter.reason
        return REMEDIES[Reason(reason)] if reason in REMEDIES else "See the detail."


def sum_up(letters: Iterable[StoredLetter]) -> dict[str, ReasonSummary]:
    """The commonest reason first."""
    tallies: dict[str, ReasonSummary] = {}
    for refused in letters:
        tally = tallies.setdefault(refused.letter.reason, ReasonSummary(refused))
        tally.devices[refused.device] += 1
        if refused.time >= tally.newest.time:
            tally.newest = refused
    return dict(sorted(tallies.items(), key=lambda item: (-item[1].devices.total(), item[0])))


def summary_lines(tallies: dict[str, ReasonSummary]) -> Iterator[str]:
    for index, (reason, tally) in enumerate(tallies.items()):
        if index:
            yield ""
        yield printable(f"{reason}: {tally.devices.total():,}")
        commonest = tally.devices.most_common()
        for device, count in commonest[:SHOWN_DEVICES]:
            yield f"  {count:>8,}  {_name(device)}"
        if rest := commonest[SHOWN_DEVICES:]:
            yield f"  {sum(count for _, count in rest):>8,}  from {len(rest):,} more devices"
        newest = tally.newest
        yield printable(f"  newest    {format_time(newest.time)}  {newest.letter.detail}")
        yield f"  remedy    {tally.remedy}"


def letter_line(refused: StoredLetter) -> str:
    return printable(
        f"{refused.position:<12} {format_time(refused.time)}  {refused.letter.reason}  "
        f"{_name(refused.device)}  {refused.letter.detail}"
    )


def _name(device: str) -> str:
    return printable(device[:80]) or "(no key)"
