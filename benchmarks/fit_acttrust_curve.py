"""Fit the curve from ActTrust PIM to ActiGraph counts, and check it on unseen people.

    python benchmarks/fit_acttrust_curve.py DATA/office/acttrust_actigraph_pairs.csv [--write]

The two devices' minutes are not aligned to the second, so a regression would shrink the
extremes. Matching quantiles keeps the distribution, which is what the states depend on.
"""

import argparse
import csv
import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wristflow.arrays import FloatArray

CURVE = Path(__file__).parents[1] / "services/wristflow/recordings/formats/acttrust_curve.json"
CREDIT = (
    "Fitted on 4,292 minutes from 51 people who wore both devices on one wrist: Batista et al. "
    "(2025), From Movement to METs, doi:10.1101/2025.05.16.654458, MIT licence."
)
FREEDSON_CUTS = (100, 1952, 5725)


def fit(pim: FloatArray, vm: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Knots at every percentile. A PIM that several percentiles share takes their lowest count."""
    shares = np.linspace(0, 1, 101)
    pims, first = np.unique(np.quantile(pim, shares).round(1), return_index=True)
    return pims, np.quantile(vm, shares).round(1)[first]


def ranks(values: FloatArray) -> NDArray[np.intp]:
    ordered = np.sort(values)
    return np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pairs", type=Path)
    parser.add_argument("--write", action="store_true", help="replace the packaged curve")
    arguments = parser.parse_args()
    with arguments.pairs.open(newline="") as file:
        rows = list(csv.DictReader(file))
    people = np.array([row["person"] for row in rows])
    pim, vm = (np.array([float(row[name]) for row in rows]) for name in ("pim", "vm"))

    mapped = np.empty_like(vm)
    for person in np.unique(people):
        own = people == person
        mapped[own] = np.interp(pim[own], *fit(pim[~own], vm[~own]))
    same_state = np.digitize(mapped, FREEDSON_CUTS) == np.digitize(vm, FREEDSON_CUTS)
    print(f"{len(rows):,} minutes of {len(set(people))} people, one person left out")
    print(f"Spearman {np.corrcoef(ranks(mapped), ranks(vm))[0, 1]:.3f}")
    print(f"median error {np.median(np.abs(mapped - vm)):.0f} counts a minute")
    print(f"same Freedson state in {same_state.mean():.1%}")

    if arguments.write:
        pims, counts = fit(pim, vm)
        curve = {"version": 1, "credit": CREDIT, "pim": pims.tolist(), "vm": counts.tolist()}
        fields = [f'  "{name}": {json.dumps(value)}' for name, value in curve.items()]
        CURVE.write_text("{\n" + ",\n".join(fields) + "\n}\n")


if __name__ == "__main__":
    main()
