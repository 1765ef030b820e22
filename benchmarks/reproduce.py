"""The published tables, the comparison of the methods, and the `activity` model's card."""

from benchmarks import activity, compare, published_scrts, published_swem
from benchmarks.running import Parts, run

PARTS: Parts = {
    **published_scrts.PARTS,
    **published_swem.PARTS,
    **{f"compare-{name}": part for name, part in compare.PARTS.items()},
    "activity": activity.card,
}

if __name__ == "__main__":
    run(__doc__, PARTS)
