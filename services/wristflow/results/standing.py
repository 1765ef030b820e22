"""Which of two results for one window stands."""

from typing import NamedTuple


class Rank(NamedTuple):
    """All that decides between results for the same device and window."""

    maker: str
    """A prediction's model, or a window's feature fingerprint."""
    final: bool
    revision: int
    correction: int

    def supersedes(self, earlier: "Rank") -> bool:
        """Whether this replaces a result that was read before it. A tie goes to the later one."""
        if self.maker != earlier.maker:  # Their revisions may count different things.
            return self.final >= earlier.final
        return self >= earlier
