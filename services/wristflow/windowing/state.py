"""All that is kept for a device, and how it is changed wholly or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from wristflow.windowing.ledger import NEVER, Numbers
from wristflow.windowing.order import Order
from wristflow.windowing.plain import Lane
from wristflow.windowing.shelf import Draft, Shelf
from wristflow.windowing.windows import Timeline


class DeviceState(msgspec.Struct, array_like=True, gc=False):
    """It is valid only with the feature spec that made it."""

    device_id: str
    timeline: Timeline
    order: Order = msgspec.field(default_factory=Order)
    shelf: Shelf = msgspec.field(default_factory=Shelf)
    correction: int = 0
    """Rises with each record that changes a final window."""
    unswept: Numbers = Numbers()
    """Final windows of raw signal that may no longer be needed."""
    provisional_due: bool = False
    is_open: bool = False
    """Whether a `close` would end a window."""
    upgraded_in: int = NEVER
    """The window that was open in state of version 1, which kept no sums."""
    provisional_step: int = -NEVER
    """When the data reaches it, a provisional result is due."""
    lane: Lane | None = None
    """It may hold the newest data, so it is closed before anything else is done."""

    @property
    def corrections_due(self) -> bool:
        return bool(self.order.ledger.changed)


@contextmanager
def all_or_nothing(*states: DeviceState) -> Iterator[None]:
    befores = [msgspec.structs.astuple(state) for state in states]
    drafts = [Draft(state.shelf) for state in states]
    for state, draft in zip(states, drafts, strict=True):
        state.timeline, state.order, state.shelf = state.timeline.copy(), state.order.copy(), draft
    try:
        yield
    except BaseException:
        for state, before in zip(states, befores, strict=True):
            for name, value in zip(state.__struct_fields__, before, strict=True):
                setattr(state, name, value)
        raise
    for state, draft in zip(states, drafts, strict=True):
        draft.commit()
        state.shelf = draft.base
