"""Running a suite's trials in parallel. Each result is saved as it comes, so an interrupted run loses nothing."""

from __future__ import annotations

import contextlib
import json
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..core.errors import InputError
from ..libraries import INSTALL
from ..params.scenario import MobileScenario
from ..reports.run_folder import FORMAT_VERSION
from ..sim.mobile import Controller
from ..sim.mobile_run import run_mobile
from .controllers import ROUTES_ONLY, factory
from .fingerprint import fingerprint
from .routes_only import run_on_routes
from .suites import Cell

Result = dict[str, Any]


class Job(Protocol):
    """What the runner runs."""

    @property
    def key(self) -> str:
        """All that decides the result, but for the code."""

    @property
    def code(self) -> str:
        """The code's fingerprint."""

    def run(self) -> Result: ...


@dataclass(frozen=True)
class Trial:
    controller: str
    cell: Cell
    seed: int
    overrides: dict[str, Any]

    @property
    def key(self) -> str:
        return json.dumps([self.controller, vars(self.cell), self.seed, self.overrides], sort_keys=True)

    @property
    def code(self) -> str:
        return fingerprint(self.controller)

    def run(self) -> Result:
        return run_trial(self)


def run_to_the_end(scenario: MobileScenario, controller: Controller) -> Result:
    """The run's summary. A controller that cannot say `found` is stopped as soon as it comes near enough."""
    declares = getattr(controller, "declares_found", True)
    return run_mobile(scenario, controller=controller, until_arrival=not declares) | {"declares_found": declares}


def run_trial(trial: Trial) -> Result:
    scenario = trial.cell.scenario(trial.seed, trial.overrides)
    summary: Result
    with threadpool_limits(1):
        if trial.controller == ROUTES_ONLY:
            summary = run_on_routes(scenario) | {"declares_found": True}
        else:
            controller = factory(trial.controller, scenario.sim.world in ("office", "map"))(scenario.controller)
            summary = run_to_the_end(scenario, controller)
    labels = {"controller": trial.controller, "cell": trial.cell.name, "delay": trial.cell.delay, "seed": trial.seed}
    kept = {name: value for name, value in summary.items() if isinstance(value, (int, float, str))}
    extra = {"top_speed": scenario.controller.max_speed, "limit": scenario.sim.duration}
    if summary["estimated_source"] is not None:
        extra["estimate_error"] = math.dist(summary["estimated_source"], summary["source_in_odometry"])
    return labels | kept | extra


def _stamped(job: Job) -> Result:
    return {"format": FORMAT_VERSION, "key": job.key, "code": job.code, **job.run()}


def saved_runs(trials: Sequence[Job], journal: Path, any_code: bool = False) -> dict[str, Result]:
    """By key, the results of `trials` that `journal` holds: those of this very code, or the newest of `any_code`."""
    results, code = {}, {trial.key: trial.code for trial in trials}
    for line in journal.read_text(errors="replace").splitlines() if journal.exists() else []:
        with contextlib.suppress(ValueError, KeyError, TypeError):  # a line cut short by a kill is simply run again
            result = json.loads(line)
            if code[result["key"]] == result.get("code") or any_code:
                results[result["key"]] = result
    return results


def _on_dask(trials: Sequence[Job], address: str, jobs: int) -> Iterator[Result]:
    try:
        from distributed import Client, LocalCluster, as_completed
    except ImportError:
        raise InputError("--dask needs Dask: run it as scripts/sanes bench, or pip install '.[dask]'") from None
    with contextlib.ExitStack() as stack:
        cluster: Any = address
        if address == "local":
            options: Any = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            cluster = stack.enter_context(LocalCluster(n_workers=joblib.effective_n_jobs(jobs), **options))
        client = stack.enter_context(Client(cluster))
        yield from (future.result() for future in as_completed(client.map(_stamped, trials, pure=False)))


def run_trials(
    trials: Sequence[Job], journal: Path, jobs: int = -1, dask: str | None = None, any_code: bool = False
) -> list[Result]:
    """The result of each trial, in order; the `saved_runs` are not run again. The journal is only ever added to."""
    results = saved_runs(trials, journal, any_code)
    missing = [trial for trial in trials if trial.key not in results]
    if missing:
        if tuple(map(int, joblib.__version__.split(".")[:2])) < (1, 4):
            raise InputError(f"the library joblib is {joblib.__version__}, and 1.4 is needed: {INSTALL}")
        parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
        fresh = _on_dask(missing, dask, jobs) if dask else parallel(map(joblib.delayed(_stamped), missing))
        done = len(trials) - len(missing)
        with journal.open("a") as file:
            file.write("\n")
            for result in tqdm(fresh, total=len(trials), initial=done, unit="run", mininterval=2):
                file.write(json.dumps(result) + "\n")
                file.flush()
                os.fsync(file.fileno())
                results[result["key"]] = result
    return [results[trial.key] for trial in trials]
