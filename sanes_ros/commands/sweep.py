"""`sanes sweep`: run a scenario for each combination of some parameters' values, or go on with that."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from ..bench.parameter_sweep import combinations, run_sweep, write_table
from ..bench.runner import Result
from ..params.scenario import PaperScenario, load, to_values
from ..reports.run_folder import prepare_folder
from ..sim.mobile_run import run_mobile
from ..sim.point_run import run_point
from .options import assignments

_SHOWN = ("outcome", "converged", "time", "final_error", "least_barrier", "least_clearance")


def _measure(source: str, fixed: dict[str, Any], namespace: str, varied: dict[str, Any]) -> Result:
    scenario = load(source, fixed | varied, namespace)
    summary = run_point(scenario) if isinstance(scenario, PaperScenario) else run_mobile(scenario)
    return {name: value for name, value in summary.items() if isinstance(value, (int, float, str))}


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def main(arguments: Namespace) -> int:
    fixed, settings = assignments(arguments.set), combinations(assignments(arguments.vary))
    given = (arguments.scenario, fixed, arguments.namespace)
    rest = [fixed, to_values(load(*given))]
    folder = prepare_folder(arguments.out or Path("runs", f"sweep-{Path(given[0]).stem}"), "sweep", ("sweep.csv",))
    print(f"{len(settings)} runs. The same command resumes from {folder}.")
    rows = run_sweep(
        settings, partial(_measure, *given), folder / "results.jsonl", arguments.jobs, arguments.dask, rest
    )
    write_table(rows, folder / "sweep.csv")
    columns = [*settings[0], *(name for name in _SHOWN if name in rows[0])]
    for line in (columns, ["---"] * len(columns), *([_cell(row[name]) for name in columns] for row in rows)):
        print(f"| {' | '.join(line)} |")
    print(f"see {folder / 'sweep.csv'}")
    return 0
