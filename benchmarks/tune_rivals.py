"""Tune the rivals with Optuna on the tuning seeds, and rewrite their shipped tuning.

Usage: python benchmarks/tune_rivals.py [RIVAL...]

Each rival is tuned for each cell of the headline suite apart. A study starts from the shipped tuning that is nearest.
"""

import json
import sys

import joblib
import numpy as np
import optuna

from sanes_ros.bench.controllers import TUNING_FILE, controller_class, tuning_for
from sanes_ros.bench.rivals import Tuning
from sanes_ros.bench.runner import run_to_the_end
from sanes_ros.bench.suites import SUITES, Cell
from sanes_ros.bench.tables import succeeded

BUDGETS = {
    "bayes_opt": {"room": (24, 6), "office": (8, 3)},
    "cover": {"room": (12, 4), "office": (4, 2)},
    "surge_cast": {"room": (16, 6)},
    "run_and_tumble": {"room": (10, 4)},
    "gradient_es": {"room": (6, 2)},
    "slowed_paper": {"room": (6, 2)},
}
"""Trials, and the worlds in which each is tried unless it is pruned. The stronger and quicker rivals get more."""
SHARE_OF_THE_LIMIT = 0.5  # a rival that only has to pass the source is cut off so early, to fit in more trials
LEEWAY = 1.0  # by which a trial may be slower than the best after one world; half that after two, and so on
SECONDS_A_METRE = 40.0  # what a miss costs for its distance, so that near misses can be told from far ones


def suggest(trial: optuna.Trial, space: dict) -> Tuning:
    return {
        name: trial.suggest_categorical(name, options)
        if isinstance(options, list)
        else float(f"{trial.suggest_float(name, *options, log=True):.3g}")
        for name, options in space.items()
    }


def cost(rival: str, cell: Cell, tuning: Tuning, seed: int) -> float:
    """Seconds until success, as the benchmark counts them. A miss costs the time limit and its distance."""
    kind = controller_class(rival)
    limit = cell.scenario(seed, {}).sim.duration * (1.0 if kind.declares_found else SHARE_OF_THE_LIMIT)
    scenario = cell.scenario(seed, {"sim.duration": limit})
    run = run_to_the_end(scenario, kind(scenario.controller, tuning))
    if succeeded(run):
        return run["time"]
    return limit + SECONDS_A_METRE * run["final_error"]


def _lags(trial: optuna.Trial, seed: int, mean: float) -> bool:
    """Whether a trial is so far behind the best one, in the same worlds, that it is not worth more of them."""
    return bool(trial.number) and mean > (1 + LEEWAY / (1 + seed)) * trial.study.best_trial.intermediate_values[seed]


def tune(rival: str, cell: Cell) -> tuple[str, str, Tuning]:
    place, settings = cell.name.split(",")[0], cell.scenario(0, {}).controller
    (trials, worlds), space, runs = BUDGETS[rival][place], controller_class(rival).SEARCH, []

    def objective(trial: optuna.Trial) -> float:
        tuning, costs = suggest(trial, space), []
        for seed in range(worlds):
            costs.append(cost(rival, cell, tuning, seed))
            runs.append(seed)
            trial.report(float(np.mean(costs)), seed)
            if seed < worlds - 1 and _lags(trial, seed, float(np.mean(costs))):
                raise optuna.TrialPruned
        return float(np.mean(costs))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(n_startup_trials=trials // 3, seed=0))
    study.enqueue_trial(tuning_for(rival, settings, place == "office"))
    study.optimize(objective, n_trials=trials)
    best = suggest(optuna.trial.FixedTrial(study.best_params), space)
    first = study.trials[0].value
    print(
        f"{rival}, {cell.name}: {len(runs)} runs; mean cost {first:.0f} -> {study.best_value:.0f}; {best}", flush=True
    )
    return rival, f"{place}, {settings.signal}", best


if __name__ == "__main__":
    suite = SUITES["headline"]
    studies = [
        joblib.delayed(tune)(rival, cell)
        for rival in sys.argv[1:] or BUDGETS
        for cell in suite.cells
        if rival in suite.controllers_in(cell) and cell.name.split(",")[0] in BUDGETS[rival]
    ]
    for rival, case, best in joblib.Parallel(-1, return_as="generator_unordered", batch_size=1)(studies):
        tunings = json.loads(TUNING_FILE.read_text())
        tunings[rival][case] = best
        TUNING_FILE.write_text(json.dumps(tunings, indent=2) + "\n")
