"""What each part of the rule for `found` earns. Usage: python benchmarks/vetoes.py [WORLDS] [FIRST_SEED]"""

import math
import statistics
import sys
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from sanes_ros.bench.runner import Trial, run_trial
from sanes_ros.bench.suites import SUITES
from sanes_ros.bench.tables import is_wrong, succeeded

CELLS = {cell.name: cell for cell in SUITES["untold"].cells}
REMOVALS: dict[str, tuple[str, Any, list[str]]] = {
    "the veto for gas": ("is_a_leak", lambda *_: True, ["plume, with wind"]),
    "reading round the estimate": ("_places_round", lambda *_: np.zeros((0, 2)), ["lamp", "transmitter"]),
}
"""What of `decide` is replaced, by what, and the cells where it matters."""


def run(removed: str | None, cell: str, seed: int) -> dict[str, Any]:
    name, stand_in, _ = REMOVALS.get(removed or "", ("", None, []))
    with patch(f"sanes_ros.core.search.decide.{name}", stand_in) if removed else nullcontext():
        return run_trial(Trial("routes_only", CELLS[cell], seed, {}))


if __name__ == "__main__":
    worlds, first = map(int, sys.argv[1:] + ["30", "30000"][len(sys.argv) - 1 :])
    for part, (*_, cells) in REMOVALS.items():
        for cell, removed in ((cell, removed) for cell in cells for removed in (None, part)):
            runs = Parallel(-1)(delayed(run)(removed, cell, first + k) for k in range(worlds))
            holds = [r["estimate_error"] < r["uncertainty"] for r in runs if r["outcome"] == "found"]
            median = statistics.median(r["time"] if succeeded(r) else math.inf for r in runs)
            print(
                f"{cell}, without {removed or 'nothing'}: {sum(map(succeeded, runs))} of {worlds} succeed,",
                f"{sum(map(is_wrong, runs))} wrong; region holds {sum(holds)} of {len(holds)}; median {median:.0f} s",
                flush=True,
            )
