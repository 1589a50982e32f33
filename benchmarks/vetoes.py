"""What it earns to read round the estimate before `found`. Usage: python benchmarks/vetoes.py [WORLDS] [FIRST_SEED]"""

import sys
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from sanes_ros.bench.controllers import ROUTES_ONLY
from sanes_ros.bench.runner import Result, Trial, run_trial
from sanes_ros.bench.suites import SUITES, Cell
from sanes_ros.bench.tables import markdown, summarise

CELLS = [
    cell
    for cell in SUITES["untold"].cells + SUITES["untold_offices"].cells
    if cell.name in ("geiger", "two lamps", "office, lamp")
]


def run(reads_round: bool, cell: Cell, seed: int) -> Result:
    no_places = patch("sanes_ros.core.search.decide._places_round", lambda *_: np.zeros((0, 2)))
    with nullcontext() if reads_round else no_places:
        return run_trial(Trial(ROUTES_ONLY, cell, seed, {}))


if __name__ == "__main__":
    worlds, first = map(int, sys.argv[1:] + ["20", "35000"][len(sys.argv) - 1 :])
    for reads_round in (True, False):
        runs = Parallel(-1)(delayed(run)(reads_round, cell, first + k) for cell in CELLS for k in range(worlds))
        print("With it:" if reads_round else "Without:", markdown(summarise(runs)), sep="\n", flush=True)
