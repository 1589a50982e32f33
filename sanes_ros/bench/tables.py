"""A suite's results as a table, CSV files and plots."""

from __future__ import annotations

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import binom, binomtest

from ..reports.plots import panels
from .runner import Result

Row = dict[str, Any]
_NEAR_STRENGTH = 0.3  # share of the true strength


def _error(run: Result) -> float:
    """Metres from the source to the place that the run reports, or else to where it ended."""
    return float(run["estimate_error" if "estimate_error" in run else "final_error"])


def is_wrong(run: Result) -> bool:
    """It claims a source where there is none, or both outside its region and beyond twice the allowed error.

    Or it says `clear` with a source there.
    """
    has_a_source = run.get("has_a_source", True)
    if run["outcome"] == "clear":
        return has_a_source
    beyond = max(2 * run["tolerance"], run["uncertainty"] if "estimate_error" in run else 0.0)
    claims = run["outcome"] == "found" or (run["outcome"] == "unreachable" and "estimate_error" in run)
    return claims and (not has_a_source or _error(run) > beyond)


def succeeded(run: Result) -> bool:
    """No contact, and `found` said of a place near the source, or `clear` where there is none.

    A controller that never says so need only pass the source.
    """
    if not run["declares_found"]:
        return not run["collided"] and run["arrival_time"] < math.inf
    if not run.get("has_a_source", True):
        return run["outcome"] == "clear"
    return run["outcome"] == "found" and _error(run) < run["tolerance"]


def _share(name: str, flags: Sequence[bool]) -> Row:
    interval = binomtest(sum(flags), len(flags)).proportion_ci(method="wilson")
    return {name: sum(flags) / len(flags), f"{name}_low": interval.low, f"{name}_high": interval.high}


def _median(name: str, values: Sequence[float]) -> Row:
    """With the order statistics that hold the true median with 95% confidence."""
    ordered = sorted(values) or [math.nan]
    low = max(int(binom.ppf(0.025, len(ordered), 0.5)) - 1, 0)
    return {name: float(np.median(ordered)), f"{name}_low": ordered[low], f"{name}_high": ordered[-1 - low]}


def _summarise(runs: list[Result]) -> Row:
    """A run that does not get there counts as the time limit."""
    good = [run for run in runs if succeeded(run)]
    found = [run for run in runs if run["outcome"] == "found"]
    rated = [run for run in good if "strength" in run and run.get("true_strength", 0) > 0]
    times = [run["time"] if succeeded(run) else run["limit"] for run in runs]
    return {
        **{name: runs[0][name] for name in ("cell", "delay", "controller")},
        "worlds": len(runs),
        **_share("success", [succeeded(run) for run in runs]),
        **_share("contact", [run["collided"] for run in runs]),
        **_share("false_found", [is_wrong(run) for run in runs]),
        "false_unreachable": sum(run["outcome"] == "unreachable" and run["shortest_path"] < math.inf for run in runs),
        "least_clearance": min(run["least_clearance"] for run in runs),
        **_median("arrival_time", [min(run["arrival_time"], run["limit"]) for run in runs]),
        **_median("time", times),
        **_median("shortest_time", [run["shortest_path"] / run["top_speed"] for run in runs]),
        **_median("time_ratio", [t * r["top_speed"] / r["shortest_path"] for t, r in zip(times, runs, strict=True)]),
        **_median("path_ratio", [run["path_length"] / run["shortest_path"] for run in good]),
        **_median("final_error", [_error(run) for run in runs]),
        "region_holds_source": np.mean(
            [r["estimate_error"] < r["uncertainty"] for r in found if "estimate_error" in r] or math.nan
        ),
        "strength_is_near": np.mean(
            [abs(r["strength"] / r["true_strength"] - 1) < _NEAR_STRENGTH for r in rated] or math.nan
        ),
        "interval_holds_strength": np.mean(
            [r["strength_low"] < r["true_strength"] < r["strength_high"] for r in rated] or math.nan
        ),
        "cpu_ms_per_step": 1e3 * float(np.mean([run["cpu_per_step"] for run in runs])),
    }


def summarise(results: Sequence[Result]) -> list[Row]:
    """One row for each cell and controller."""
    groups: dict[tuple[Any, ...], list[Result]] = {}
    for run in results:
        groups.setdefault((run["cell"], run["delay"], run["controller"]), []).append(run)
    return [_summarise(runs) for runs in groups.values()]


def markdown(rows: Sequence[Row]) -> str:
    """All but CPU time, which differs between two runs of the same suite."""

    def span(row: Row, name: str, scale: float = 1.0) -> str:
        return "{:.0f} ({:.0f}–{:.0f})".format(*(scale * row[name + end] for end in ("", "_low", "_high")))

    heads = "cell|delay s|controller|success %|contacts|wrong claims|least clearance m|arrival s|done s|shortest s"
    more = "done ÷ shortest|path ÷ shortest|error m|region holds|strength within 30%|interval holds|false unreachable"
    lines = [[*heads.split("|"), *more.split("|")], ["---"] * 17]
    ratios = (
        "time_ratio",
        "path_ratio",
        "final_error",
        "region_holds_source",
        "strength_is_near",
        "interval_holds_strength",
    )
    for row in rows:
        labels = [row["cell"], "0–5" if row["delay"] is None else f"{row['delay']:g}", row["controller"]]
        counts = [f"{row[name] * row['worlds']:.0f}/{row['worlds']}" for name in ("contact", "false_found")]
        times = [span(row, "arrival_time"), span(row, "time"), f"{row['shortest_time']:.1f}"]
        ends = [f"{row[name]:.2f}".replace("nan", "–") for name in ratios] + [str(row["false_unreachable"])]
        lines.append([*labels, span(row, "success", 100), *counts, f"{row['least_clearance']:.3f}", *times, *ends])
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def _write_csv(path: Path, rows: Sequence[Row]) -> None:
    def as_text(cell: Any) -> Any:
        """A spreadsheet must not take a user's controller name for a formula."""
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(
            file, list(dict.fromkeys(name for row in rows for name in row if name != "key")), extrasaction="ignore"
        )
        table.writeheader()
        table.writerows({name: as_text(cell) for name, cell in row.items()} for row in rows)


def _plot(path: Path, rows: Sequence[Row]) -> None:
    """Against delay where the suite varies it, else against the cells."""
    by_delay = len({row["delay"] for row in rows}) > 1
    cells = list(dict.fromkeys(row["cell"] for row in rows))
    charts = cells if by_delay else [""]
    figure, axes = panels(len(charts), 3)
    measures = (("success", "success (%)", 100), ("contact", "contacts (%)", 100), ("arrival_time", "arrival (s)", 1))
    for chart, chart_axes in zip(charts, axes.reshape(-1, 3), strict=True):
        for panel, (name, label, scale) in zip(chart_axes, measures, strict=True):
            for shift, controller in enumerate(dict.fromkeys(row["controller"] for row in rows)):
                own = [row for row in rows if row["controller"] == controller and chart in ("", row["cell"])]
                x = np.array([row["delay"] if by_delay else cells.index(row["cell"]) for row in own]) + 0.05 * shift
                mid, low, high = (scale * np.array([row[name + end] for row in own]) for end in ("", "_low", "_high"))
                style = {"fmt": "o-" if by_delay else "o", "elinewidth": 0.5, "linewidth": 1.0 if shift else 2.5}
                panel.errorbar(x, mid, np.abs([mid - low, high - mid]), label=controller.replace("$", r"\$"), **style)
            panel.set(title=chart, ylabel=label, xlabel="delay (s)" * by_delay)
            if not by_delay:
                panel.set_xticks(range(len(cells)), cells, rotation=30, ha="right")
    axes[1].legend(fontsize="small")
    figure.savefig(path, dpi=75)


def write_all(folder: Path, results: Sequence[Result]) -> list[Row]:
    """Write table.md, summary.csv, runs.csv and plot.png."""
    rows = summarise(results)
    (folder / "table.md").write_text(markdown(rows), encoding="utf-8")
    _write_csv(folder / "summary.csv", rows)
    _write_csv(folder / "runs.csv", results)
    _plot(folder / "plot.png", rows)
    return rows
