"""One run for each combination of some parameters' values, on the benchmark's runner, as a table."""

from __future__ import annotations

import csv
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from .fingerprint import fingerprint
from .runner import Result, run_trials

MOST_RUNS = 100_000


@dataclass(frozen=True)
class _Setting:
    varied: dict[str, Any]
    measure: Callable[[dict[str, Any]], Result]
    rest: Any
    code: str

    @property
    def key(self) -> str:
        return json.dumps([self.rest, self.varied], sort_keys=True)

    def run(self) -> Result:
        """A setting that is refused is a row too: the edge of what works is what a sweep is after."""
        try:
            return {"row": self.measure(self.varied)}
        except InputError as error:
            return {"row": {"outcome": "refused", "reason": str(error)}}


def combinations(vary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The last parameter changes fastest."""
    lists = {}
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
            raise InputError(f"{name} has no list of values to try: give one, such as [1, 2]")
        lists[name] = [np.asarray(value).tolist() for value in listed]
    if math.prod(map(len, lists.values())) > MOST_RUNS:
        raise InputError(f"that is over {MOST_RUNS:,} runs: vary fewer values")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def run_sweep(
    settings: list[dict[str, Any]],
    measure: Callable[[dict[str, Any]], Result],
    journal: Path,
    jobs: int,
    dask: str | None = None,
    rest: Any = None,
) -> list[Result]:
    """A row a setting, all with the same columns. `rest` is whatever else decides the results that `journal` keeps."""
    if not jobs:
        raise InputError("jobs cannot be 0: give the number of processes, or -1 for one a core")
    results = run_trials(
        [_Setting(each, measure, rest, fingerprint("sanes")) for each in settings], journal, jobs, dask
    )
    rows = [varied | result["row"] for varied, result in zip(settings, results, strict=True)]
    if all(row["outcome"] == "refused" for row in rows):
        raise InputError(rows[0]["reason"])
    columns = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    return [columns | row for row in rows]


def write_table(rows: list[Result], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
