"""The paper's law on a researcher's own problem."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ..core.errors import InputError
from ..core.model import Array
from ..params.scenario import PaperScenario, load, with_changes
from ..sim.maps import Barriers, Function, OwnMaps, barrier_list
from ..sim.own_run import MOST_SAMPLES, Run
from ..sim.scaling import scaled_scenario

_SHORT_NAMES = {name: f"sim.{name}" for name in ("noise", "barrier_noise", "delay_error", "seed")}
_SHORT_NAMES["seconds"] = "sim.duration"
# A run is given the time to go so many amplitudes at its speed limit, and so many times 1/k.
_FARTHEST, _MOST_TIME_CONSTANTS = 3000, 60


def simulate(
    objective: Function,
    barriers: Barriers = (),
    start: Sequence[float] | Array | float | None = None,
    delay: float | None = None,
    *,
    profile: str | Path | None = None,
    **parameters: Any,
) -> Run:
    """Seek the optimum of `objective` from `start`, on readings `delay` seconds late, with each of `barriers` above 0.

    Each callable takes θ as a NumPy array, and gives a number. Keywords are the paper's parameters, and `noise`,
    `barrier_noise`, `delay_error` and `seed`. Those left out come from `profile`, or else are chosen for the problem.
    It runs for `seconds`, or without that until the outcome is clear.
    """
    maps = OwnMaps(objective, barriers)
    parameters |= {"start": start, "delay": delay}
    given = {_SHORT_NAMES.get(name, name): value for name, value in parameters.items() if value is not None}
    scenario = scaled_scenario(maps, given) if profile is None else load(profile, given)
    if not isinstance(scenario, PaperScenario):
        raise InputError(f"{profile} is for a mobile base: leave profile out, or use one such as obstacle")
    s, until_decided = scenario.controller, "sim.duration" not in given
    if s.estimator == "exact" and "sample_period" not in given:  # with no dither, only each QP needs a reading
        scenario = with_changes(scenario, {"sample_period": s.control_period})
    if until_decided:
        patience = _FARTHEST * max(s.dither_amplitudes) / s.speed_limit.min() + _MOST_TIME_CONSTANTS / max(s.gain, 1e-3)
        most = min(1e5, 0.99 * MOST_SAMPLES * scenario.controller.sample_period)
        scenario = with_changes(scenario, {"sim.duration": min(patience, most)})
    with threadpool_limits(1):  # every matrix here is small, and threads only slow it
        return Run(maps, scenario, until_decided)


def _measure(problem: tuple[Any, Any], fixed: dict[str, Any], varied: dict[str, Any]) -> dict[str, Any]:
    run = simulate(*problem, **(fixed | varied))
    failed = [condition.name for condition in run.conditions if not condition.holds]
    return {
        "outcome": run.outcome,
        "time": float(run.t[-1]),
        "final_centre": run.centre[-1].tolist(),
        "final_objective": float(OwnMaps(*problem)(run.centre[-1:])[0, 0]),
        "least_barrier": run.least_barrier,
        "theorem_holds": not failed,
        "failed_conditions": "; ".join(failed),
        "reason": run.reason,
    }


def sweep(
    objective: Function,
    barriers: Barriers = (),
    *,
    vary: Mapping[str, Iterable[Any]],
    out: str | Path | None = None,
    jobs: int = -1,
    **parameters: Any,
) -> list[dict[str, Any]]:
    """`simulate` for each combination of the values in `vary`, in `jobs` processes.

    It gives a row a run, and with `out` also writes them as CSV.
    """
    from ..bench.parameter_sweep import combinations, run_sweep, write_table  # slow to import

    settings, measure = combinations(vary), partial(_measure, (objective, barrier_list(barriers)), parameters)
    if out is not None:  # a path that cannot be written must fail before the runs, not after
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        Path(out).open("a").close()
    # Nothing shows that a callable is the one of an earlier sweep, so no journal is kept.
    with tempfile.TemporaryDirectory() as scratch:
        rows = run_sweep(settings, measure, Path(scratch, "results.jsonl"), jobs)
    if out is not None:
        write_table(rows, Path(out))
    return rows
