"""`sanes bench`: run a suite, or go on with one that was interrupted."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..bench.controllers import ROUTES_ONLY, factory
from ..bench.runner import Trial, run_trials, saved_runs
from ..bench.suites import SUITES
from ..bench.tables import markdown, write_all
from ..core.declare import suggestion
from ..core.errors import InputError
from ..reports import folder_lock
from .options import assignments


def main(arguments: Namespace) -> int:
    if arguments.suite not in SUITES:
        raise InputError(f"no suite {arguments.suite}: {suggestion(arguments.suite, SUITES)}use {', '.join(SUITES)}")
    suite, overrides = SUITES[arguments.suite], assignments(arguments.set)
    worlds = suite.worlds if arguments.worlds is None else arguments.worlds
    if not 1 <= worlds <= 100_000 or not arguments.jobs:
        raise InputError("--worlds must be 1 to 100000, and --jobs not 0")
    controllers = list(dict.fromkeys(arguments.controller or suite.controllers))
    suite = replace(suite, controllers=tuple(controllers))
    for name in set(controllers) - {ROUTES_ONLY}:
        factory(name)
    suite.cells[0].scenario(arguments.first_seed, overrides)

    folder = arguments.out or Path("runs") / f"bench-{arguments.suite}"
    folder.mkdir(parents=True, exist_ok=True)
    folder_lock.claim(folder)
    seeds = range(arguments.first_seed, arguments.first_seed + worlds)
    cases = [(name, cell) for cell in suite.cells for name in suite.controllers_in(cell)]
    if not cases:
        raise InputError(f"surge_cast needs an anemometer, which no cell of {arguments.suite} has: use the suite surge")
    trials, journal = [Trial(*case, seed, overrides) for case in cases for seed in seeds], folder / "results.jsonl"
    print(f"{len(trials)} runs. The same command resumes from {folder}.")
    if stale := len(saved_runs(trials, journal, any_code=True)) - len(saved_runs(trials, journal)):
        fate = "they are used, as --any-code asks" if arguments.any_code else "they are run again; --any-code uses them"
        print(f"{stale} saved runs are of other code: {fate}.")
    rows = write_all(folder, run_trials(trials, journal, arguments.jobs, arguments.dask, arguments.any_code))
    print(markdown(rows))
    for name in dict(cases):
        cpu = np.mean([row["cpu_ms_per_step"] for row in rows if row["controller"] == name])
        print(f"{name}: {cpu:.2f} ms of CPU a step")
    print(f"see {folder}")
    return 0
