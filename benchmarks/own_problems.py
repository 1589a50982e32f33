"""`simulate` with nothing set, on random convex maps with balls in the way.

Usage: [MAPS=20] [FIRST_SEED=40000] python benchmarks/own_problems.py [dimensions] [barriers] [noise] [valley]
"""

import math
import os
import sys
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import rosen

from sanes_ros import InputError, simulate

MAPS, FIRST_SEED = int(os.environ.get("MAPS", 20)), int(os.environ.get("FIRST_SEED", 40_000))
ESTIMATORS = ("demodulation", "least_squares")


def random_problem(n: int, balls: int, seed: int) -> tuple[dict[str, Any], Any]:
    """Arguments for `simulate`, and the optimum. Of the four kinds of map, only the first is a fit's own formula."""
    random = np.random.default_rng([n, balls, seed])
    optimum, way = random.uniform(-3, 3, n), random.normal(size=n)
    way *= random.uniform(4, 7) / np.linalg.norm(way)
    mixing = np.linalg.qr(random.normal(size=(n, n)))[0] * 10 ** random.uniform(-0.3, 0.3, (n, 1))
    scale, offset = 10 ** random.uniform(-1, 2), random.uniform(-100, 100)
    shape = (
        lambda e: e @ e,
        lambda e: e @ e + (e @ e) ** 2 / 12,
        lambda e: math.sqrt(1 + e @ e),
        lambda e: (np.exp(e / 2) - e / 2).sum() + e @ e / 10,
    )[seed % 4]

    def ball(centre: Any, radius: float) -> Any:
        if random.random() < 0.5:
            return lambda theta: math.dist(theta, centre) - radius
        return lambda theta: (math.dist(theta, centre) ** 2 - radius**2) / 2

    barriers = []
    for share in (np.arange(balls) + 1) / (balls + 1):
        radius, aside = random.uniform(0.5, 1.0) / (1 + balls / 2) * 1.5 / min(balls, 1.25), random.normal(size=n)
        aside -= way * (aside @ way) / (way @ way)
        if n == 1:  # on a line a ball in the way shuts the optimum off, so it stands just beyond
            centre = optimum - np.sign(way) * (radius + random.uniform(0.5, 1.0))
        else:
            centre = optimum + share * way + radius * random.uniform(0.05, 0.7) * aside / np.linalg.norm(aside)
        barriers.append(ball(centre, radius))
    arguments = {"start": optimum + way, "delay": random.uniform(0, 5), "barriers": barriers}
    return arguments | {"objective": lambda theta: offset + scale * shape(mixing @ (theta - optimum))}, optimum


def score(arguments: dict[str, Any], optimum: Any) -> dict[str, Any]:
    try:
        run = simulate(**arguments)
    except InputError as error:
        return {"outcome": "refused", "reason": str(error), "is_near": False, "error": math.inf, "time": math.inf}
    error, width = math.dist(run.centre[-1], optimum), np.ptp((run.theta - run.centre)[-len(run.t) // 20 :])
    figures = {"error": error, "is_near": error <= max(0.05, width / 10), "time": run.t[-1]}
    return {"outcome": run.outcome, "reason": run.reason, **figures}


def trial(n: int, balls: int, seed: int, noisy: bool = False, **parameters: Any) -> dict[str, Any]:
    """Noise is a tenth of what the objective rises a unit from its optimum, and the delay is off by up to 0.4 s."""
    arguments, optimum = random_problem(n, balls, seed)
    if noisy:
        rise = arguments["objective"](optimum + 1 / math.sqrt(n)) - arguments["objective"](optimum)
        error = max(np.random.default_rng(seed).uniform(-0.4, 0.4), -arguments["delay"])
        parameters |= {"noise": rise / 10, "barrier_noise": 0.01, "delay_error": error, "seed": seed}
    return score(arguments | parameters, optimum)


def valley(seed: int) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    start = random.uniform([-2, -1], [2, 3]) if seed > FIRST_SEED else [-1.2, 1.0]
    return score(
        {"objective": rosen, "start": start, "delay": random.uniform(0, 5), "estimator": ESTIMATORS[1]}, [1, 1]
    )


def row(name: str, function: Any, *arguments: Any, **keywords: Any) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + MAPS)
    runs = Parallel(n_jobs=-1)(delayed(function)(*arguments, seed, **keywords) for seed in seeds)
    near, errors, times = ([run[key] for run in runs] for key in ("is_near", "error", "time"))
    converged, unsafe = (sum(run["outcome"] == word for run in runs) for word in ("converged", "unsafe"))
    print(
        f"{name}: {sum(near)} of {MAPS} near, {converged} converged, {unsafe} unsafe; error, median "
        f"{np.median(errors):.2g} and largest {max(errors):.2g}; median time {np.median(times):.0f} s",
        flush=True,
    )
    for seed, run in zip(seeds, runs, strict=True):
        if not run["is_near"] or run["outcome"] != "converged":
            print(f"  seed {seed}: {run['outcome']}, {run['error']:.2g} off: {run['reason']}", flush=True)


if __name__ == "__main__":
    parts = sys.argv[1:] or ("dimensions", "barriers", "noise", "valley")
    cases = [(n, 1) for n in range(1, 9) if "dimensions" in parts] + [(2, 3), (3, 3)] * ("barriers" in parts)
    for n, balls in cases:
        for estimator in ESTIMATORS:
            row(f"{n}-D, {balls} balls, {estimator}", trial, n, balls, estimator=estimator)
    for n in (1, 2, 3, 5) * ("noise" in parts):
        row(f"{n}-D, with noise and a wrong delay", trial, n, 1, noisy=True)
    if "valley" in parts:
        row("Rosenbrock, least_squares", valley)
