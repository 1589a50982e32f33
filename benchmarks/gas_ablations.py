"""What each part of the search for a leak earns, on routes only. It prints a table for each ablation.

Usage: python benchmarks/gas_ablations.py HOUSES [RUNS]. FIRST_SEED may say where the seeds start.
"""

import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from houses import anywhere
from joblib import Parallel, delayed

from sanes_ros.bench.controllers import ROUTES_ONLY
from sanes_ros.bench.runner import Result, Trial, run_trial
from sanes_ros.bench.tables import markdown, summarise
from sanes_ros.core.inputs.gas_trace import GasTrace
from sanes_ros.core.search.gas_top import GasTop
from sanes_ros.core.search.puffs import PuffLikelihood
from sanes_ros.core.search.scene import Scene

HIT = 20.0  # times the least gas: what every hit counts as
LOG_MISFIT = 1.2  # nepers: the usual misfit, in the same share of the readings' range once there is no knee


def hit_or_miss(scene: Scene, trace: GasTrace) -> PuffLikelihood:
    """Only the likelihood loses the concentration. The robot still reads beyond the strongest gas."""
    hits = np.where(trace.gas > trace.floor, HIT * trace.floor.min(), 0.0)
    likelihood = PuffLikelihood(scene, replace(trace, gas=hits))
    likelihood.unexplained = PuffLikelihood(scene, trace).unexplained
    return likelihood


ABLATIONS = {
    "nothing": nullcontext,
    "concentration": lambda: patch("sanes_ros.core.search.belief.PuffLikelihood", hit_or_miss),
    "reading beyond": lambda: patch.object(GasTop, "unread_beyond", lambda *_: np.zeros((2, 0, 2))),
    "the knee": lambda: patch.multiple("sanes_ros.core.search.puffs", _KNEE=0.0, _USUAL_MISFIT=LOG_MISFIT),
}


def run(without: str, trial: Trial) -> Result:
    with ABLATIONS[without]():
        return run_trial(replace(trial, controller=ROUTES_ONLY)) | {"cell": f"without {without}"}


if __name__ == "__main__":
    trials = anywhere(sorted(Path(sys.argv[1]).resolve().glob("*.npz")), int([*sys.argv, 24][2]))
    print(markdown(summarise(Parallel(-1)(delayed(run)(name, trial) for name in ABLATIONS for trial in trials))))
