"""The page's three plans: the path and the sources, the readings, and what could have been missed."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from scipy.ndimage import binary_dilation, gaussian_filter

from ..core.geometry import moved_rows, transform_points
from ..core.inspection import Inspection
from ..core.model import Array
from ..core.search.sweep import Status
from .results import lattice_places
from .verdict import figure

COLOURS = {"unseen": "#e3e5e8", "path": "#1f5fa8", "source": "#c62828", "open": "#f2a93b", "unreached": "#9a7bc4"}
MOST_NAMED = 26
"""Areas that get a letter."""
_WIDTH, _DPI = 6.4, 170  # inches; and dots in each, enough to print
_RIM, _WIDEST_RIM = 0.6, 0.3  # metres round the plan; and the share of its size that a source's region may add
_HEAT_CELL, _MOST_HEAT_CELLS, _HEAT_BLUR = 0.125, 300, 3  # metres; along a side; and cells
_LEAST_RATIO, _LEAST_DECIBELS = 10.0, 10.0  # that a colour scale spans, so that noise does not look like a source


class FloorPlans:
    """Each method gives a PNG, or None if there is nothing to draw."""

    def __init__(self, inspection: Inspection, results: dict[str, Any]) -> None:
        self._inspection, self._results, origin = inspection, results, inspection.origin
        self._hits, self._path = (
            transform_points(each, origin) for each in (inspection.hits, inspection.trail[:, 1:3])
        )
        self._sources, self._lattice = moved_rows(inspection.sources, origin), lattice_places(inspection)
        known = np.vstack((self._hits, self._path, self._lattice[inspection.statuses != Status.UNSEEN]))
        known = known if len(known) else np.zeros((1, 2))
        radii = np.fmin(self._sources[:, 2:3], _WIDEST_RIM * np.ptp(known, axis=0).max())
        shown = np.vstack((known, self._sources[:, :2] - radii, self._sources[:, :2] + radii))
        self._low, self._high = shown.min(axis=0) - _RIM, shown.max(axis=0) + _RIM

    def _begin(self, has_a_scale: bool) -> Any:
        across, up = self._high - self._low
        height = float(np.clip((_WIDTH - 0.7) * up / across, 1.6, 5.0)) + 0.6 + 0.75 * has_a_scale
        axes = Figure(figsize=(_WIDTH, height), layout="constrained").subplots()
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
        if self._inspection.statuses.size:
            axes.set_facecolor(COLOURS["unseen"])
            self._paint(axes, self._inspection.statuses != Status.UNSEEN, "white")
        return axes

    def _shade(self, axes: Any, values: Any, **style: Any) -> Any:
        return axes.pcolormesh(*np.moveaxis(self._lattice, -1, 0), values, shading="nearest", **style)

    def _paint(self, axes: Any, where: Any, colour: str) -> None:
        self._shade(axes, np.where(where, 1.0, np.nan), cmap=ListedColormap([colour]), vmin=0, vmax=2)

    def _finish(self, axes: Any) -> bytes:
        size = float(np.clip(45 / (self._high - self._low).max(), 0.6, 3))
        axes.plot(*self._hits.T, ".", color="#22262b", markersize=size, zorder=3)
        for number, (x, y, radius, confirmed, *_) in enumerate(self._sources.tolist(), 1):
            colour, line = COLOURS["source"], "-" if confirmed else "--"
            axes.add_patch(Circle((x, y), min(radius, 1e4), fill=False, color=colour, linestyle=line, zorder=5))
            axes.plot(x, y, "X", color=colour, markeredgecolor="white", markersize=10, zorder=6)
            _tag(axes, f"{number}{'' if confirmed else '?'}", (x, y), colour, (12, 12))
        axes.set(xlim=(self._low[0], self._high[0]), ylim=(self._low[1], self._high[1]))
        axes.figure.savefig(picture := io.BytesIO(), format="png", dpi=_DPI)
        return picture.getvalue()

    def _norm(self, values: Array) -> Normalize:
        low, high = np.quantile(values, [0.01, 1.0]).tolist()
        if self._inspection.unit == "dBm" or high <= 0:
            return Normalize(low, max(high, low + _LEAST_DECIBELS))
        if low <= 0 or self._inspection.unit == "counts" and high < 10:
            return Normalize(min(low, 0), max(high, _LEAST_RATIO * float(np.mean(values))))
        return LogNorm(low, max(high, _LEAST_RATIO * low))

    def _scale(self, axes: Any, layer: Any, label: str) -> None:
        bar = axes.figure.colorbar(layer, ax=axes, location="bottom", shrink=0.8, aspect=35, pad=0.02)
        bar.set_label(f"{label} ({self._inspection.unit or 'as the sensor reads'})", parse_math=False)
        low, high = layer.get_clim()
        if isinstance(layer.norm, LogNorm):
            bar.ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            bar.ax.xaxis.set_major_formatter(FuncFormatter(lambda number, _: figure(number)))
            bar.ax.xaxis.set_minor_formatter(NullFormatter())

    def path(self) -> bytes | None:
        if not len(self._path):
            return None
        axes, colour = self._begin(False), COLOURS["path"]
        # A leap is where the robot was carried, as to change its battery.
        steps = np.linalg.norm(np.diff(self._path, axis=0, prepend=self._path[:1]), axis=1)
        leaps = np.flatnonzero(steps > max(5 * np.quantile(steps, 0.9), 1.0))
        axes.plot(*np.insert(self._path, leaps, np.nan, axis=0).T, color=colour, linewidth=1.1, zorder=4)
        mates = self._inspection.teammates
        for number in np.unique(mates[:, 0]).astype(int):
            places = transform_points(mates[mates[:, 0] == number, 1:], self._inspection.origin)
            axes.plot(*places.T, ".", color=f"C{number}", markersize=3.5, zorder=4, label=f"read by teammate {number}")
            axes.legend(fontsize=7, loc="upper right")
        axes.plot(*self._path[0], "o", color=colour, markerfacecolor="white", markersize=8, zorder=4)
        axes.plot(*self._path[-1], "s", color=colour, markersize=7, zorder=4)
        return self._finish(axes)

    def readings(self) -> bytes | None:
        """Their mean near each place that the robot passed. Nothing is drawn where nothing was read."""
        if not len(rows := self._inspection.readings):
            return None
        places, axes = transform_points(rows[:, 1:3], self._inspection.origin), self._begin(True)
        cell = max(_HEAT_CELL, (self._high - self._low).max() / _MOST_HEAT_CELLS)
        edges = [np.arange(low, high + cell, cell) for low, high in zip(self._low, self._high, strict=True)]
        counts, sums = (np.histogramdd(places, edges, weights=each)[0] for each in (None, rows[:, 3]))
        near = binary_dilation(counts > 0, iterations=_HEAT_BLUR)
        means = gaussian_filter(sums, _HEAT_BLUR) / np.where(near, gaussian_filter(counts, _HEAT_BLUR), np.nan)
        self._scale(axes, axes.pcolormesh(*edges, means.T, cmap="YlOrRd", norm=self._norm(means[near])), "mean reading")
        return self._finish(axes)

    def limits(self) -> bytes | None:
        statuses, limits = self._inspection.statuses, self._inspection.limits
        if not statuses.size:
            return None
        checked = (statuses == Status.CHECKED) & np.isfinite(limits)
        axes = self._begin(checked.any())
        self._paint(axes, statuses == Status.OPEN, COLOURS["open"])
        self._paint(axes, statuses == Status.UNREACHED, COLOURS["unreached"])
        if checked.any():
            layer = self._shade(axes, np.where(checked, limits, np.nan), cmap="GnBu", norm=self._norm(limits[checked]))
            self._scale(axes, layer, "weakest source that would have shown, at 1 m")
        for index, area in enumerate(self._results["not_cleared"][:MOST_NAMED]):
            _tag(axes, chr(ord("A") + index), area["position"], "#22262b", (0, 0))
        return self._finish(axes)


def _tag(axes: Any, text: str, place: Any, colour: str, offset: tuple[int, int]) -> None:
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": colour, "linewidth": 0.6}
    style = {"color": colour, "weight": "bold", "size": 9, "ha": "center", "va": "center", "zorder": 7}
    axes.annotate(text, place, offset, textcoords="offset points", bbox=box, **style)
