"""The paper's four figures for one run: the objective, the barriers, the inputs and the path."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..core.errors import InputError
from ..core.model import Array
from ..params.scenario import PaperScenario
from ..sim.maps import Maps

_MOST_POINTS, _MOST_DITHERED_POINTS, _GRID = 1500, 30_000, 90
_UNSAFE_GREY = "0.55"


@dataclass(frozen=True)
class Track:
    """A row a sample."""

    t: Array
    theta: Array
    centre: Array
    objective: Array
    barriers: Array


def _band(axes: Any, t: Array, values: Array, period: float, **style: Any) -> None:
    """From the least to the most in each dither `period`. Drawing every swing would make a PDF of many megabytes."""
    firsts = np.arange(0, len(t), max(len(t) // _MOST_POINTS, int(np.searchsorted(t, t[0] + period)), 1))
    low, high = (
        np.append(ends, ends[-1]) for ends in (np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts))
    )
    middles = np.append((t[firsts] + np.append(t[firsts[1:]], t[-1])) / 2, t[-1])
    axes.fill_between(np.append(t[0], middles[1:]), low, high, linewidth=1.2, alpha=0.6, **style)


def _where_defined(maps: Maps, places: Array, width: int) -> Array:
    """The picture reaches places that the run never did, where a user's map may have no value."""
    values = np.full((len(places), width), math.nan)
    with np.errstate(all="ignore"):
        for row, place in enumerate(places):
            try:
                values[row] = maps(place[None])[0]
            except Exception:  # whatever the map raises there, that place is only left blank
                continue
    return values


def _plane(centre: Array) -> tuple[Array, Array]:
    """An origin, and two axes as rows. Past two dimensions it holds the start, the end and the widest detour."""
    if (n := centre.shape[1]) == 2:
        return np.zeros(2), np.eye(2)
    moved = centre - centre[0]
    along = np.linalg.qr(np.column_stack((moved[-1], np.eye(n))))[0][:, 0]
    detour = moved[np.linalg.norm(moved - np.outer(moved @ along, along), axis=1).argmax()]
    axes, sizes = np.linalg.qr(np.column_stack((moved[-1], detour, np.eye(n))))
    return centre[0], (axes[:, :2] * np.where(np.diag(sizes)[:2] < 0, -1, 1)).T


def _span(places: Array, count: int) -> Array:
    """Even steps over a square round `places`, a column an axis."""
    middle, size = (places.min(axis=0) + places.max(axis=0)) / 2, 0.7 * np.ptp(places, axis=0).max() or 1.0
    return np.linspace(middle - size, middle + size, count)


def _draw_line(axes: Any, track: Track, maps: Maps, optimum: Array | None) -> None:
    places = _span(np.vstack((track.theta, track.centre[:1] if optimum is None else optimum)), 400)
    values = _where_defined(maps, places, 1 + track.barriers.shape[1])
    axes.plot(places, values[:, 0], color="0.6", label="objective")
    if (unsafe := (values[:, 1:] <= 0).any(axis=1)).any():
        style = {"color": _UNSAFE_GREY, "transform": axes.get_xaxis_transform(), "label": "obstacle"}
        axes.fill_between(places[:, 0], 0, 1, where=unsafe, **style)
    visited = (places[:, 0] >= track.centre.min()) & (places[:, 0] <= track.centre.max())
    axes.plot(places[visited], values[visited, 0], color="navy", label="centre")
    _mark(
        axes,
        *(
            None if p is None else np.append(p, maps(p[None])[0, 0])
            for p in (track.centre[0], track.centre[-1], optimum)
        ),
    )
    axes.set(title="Path along the objective", xlabel="θ1", ylabel="ℓ(θ)")


def _draw_plane(axes: Any, track: Track, maps: Maps, optimum: Array | None, sign: float) -> None:
    origin, basis = _plane(track.centre)
    theta = (track.theta[:: math.ceil(len(track.t) / _MOST_DITHERED_POINTS)] - origin) @ basis.T
    centre = (track.centre[np.linspace(0, len(track.t) - 1, _MOST_POINTS).astype(int)] - origin) @ basis.T
    target = None if optimum is None else (optimum - origin) @ basis.T
    x, y = np.meshgrid(*_span(np.vstack((theta, centre[:1] if target is None else target)), _GRID).T)
    values = _where_defined(maps, origin + np.column_stack((x.ravel(), y.ravel())) @ basis, 1 + track.barriers.shape[1])
    heights = np.ma.masked_invalid(sign * values[:, 0])
    if (
        heights.count()
        and len(levels := np.unique(np.quantile(heights.compressed(), np.linspace(0.06, 0.97, 12) ** 2))) > 1
    ):
        axes.contour(x, y, heights.reshape(x.shape), levels, colors="0.78", linewidths=0.7, linestyles="solid")
        axes.plot([], [], color="0.78", linewidth=0.7, label="equal objective")
    barriers = [each for each in map(np.ma.masked_invalid, values[:, 1:].T) if each.count() and each.min() < 0]
    for barrier in barriers:
        axes.contourf(x, y, barrier.reshape(x.shape), [2 * barrier.min(), 0], colors=_UNSAFE_GREY, zorder=2)
    if barriers:
        axes.fill([], [], color=_UNSAFE_GREY, label="obstacle")
    if (track.theta != track.centre).any():
        axes.plot(*theta.T, ".", markersize=2, color="lightsteelblue", rasterized=True)
        axes.fill([], [], color="lightsteelblue", label="input, with its dither")
    axes.plot(*centre.T, color="navy", label="centre")
    _mark(axes, centre[0], centre[-1], target)
    axes.set(title="Path", xlabel="θ1", ylabel="θ2", aspect="equal")
    if len(origin) > 2:
        title = "Path, seen on the plane through its start,\nits end and its widest detour"
        axes.set(title=title, xlabel="towards the end", ylabel="towards the detour")


def _mark(axes: Any, *places: Array | None) -> None:
    styles = (("start", "o", "tab:green", 8), ("end", "s", "navy", 4), ("optimum", "*", "tab:red", 15))
    for place, (label, marker, colour, size) in zip(places, styles, strict=True):
        if place is not None:
            axes.plot(*place, marker, color=colour, markersize=size, label=label, zorder=5 + (label == "end"))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False)


def paper_figure(track: Track, maps: Maps, scenario: PaperScenario, optimum: Array | None, verdict: str = "") -> Figure:
    """It explains itself to a reader who does not know the paper."""
    s, t = scenario.controller, track.t
    figure = Figure(figsize=(11.2, 8.8), layout="constrained")
    objective, barriers, inputs, path = figure.subplots(2, 2).ravel()
    delay, period = (
        s.delay + scenario.sim.delay_error,
        (s.period if s.demodulates else s.fit_window / 2) * s.amplitudes.any(),
    )
    caption = [
        f"Seeking the {s.seek} of an unknown objective, on readings that arrive {delay:g} s late",
        *["The input θ swings round its centre to feel the slope. Each band is the range of that swing, the dither."]
        * bool(period),
        *textwrap.wrap(verdict, 120),
    ]
    figure.suptitle("\n".join(caption), fontsize=11, parse_math=False)

    _band(objective, t, track.objective, period, color="C0")
    objective.set(title="Objective", ylabel="ℓ(θ)")
    for number, values in enumerate(track.barriers.T):
        _band(barriers, t, values, period, color=f"C{number}", label=f"barrier {number + 1}")
    barriers.set(ylabel="h(θ)", visible=bool(track.barriers.size))
    if track.barriers.size:
        barriers.axhline(0, color="tab:red", linestyle="--", label="the obstacle's edge")
        barriers.set_title(f"Barrier: safe above 0 (least {np.fmin.reduce(track.barriers, axis=None):.3g})")
    for axis, values in enumerate(track.theta.T):
        _band(inputs, t, values, period, color=f"C{axis}", label=f"θ{axis + 1}")
    thinned = slice(None, None, math.ceil(len(t) / _MOST_POINTS))
    if period:
        inputs.plot(t[thinned], track.centre[thinned], color="navy", linewidth=0.7)[0].set_label("centre")
    if optimum is not None:
        inputs.hlines(optimum, t[0], t[-1], color="0.3", linestyle="--", linewidth=0.8, label="optimum")
    inputs.set(title="Inputs", ylabel="θ")
    for axes in (objective, barriers, inputs):
        if delay:
            axes.axvspan(
                0,
                min(delay, t[-1]),
                color="gold",
                alpha=0.4,
                linewidth=0,
                label=f"the delay, {delay:g} s: no reading yet",
            )
        axes.set_xlabel("time (s)")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small", ncol=1 + (axes is inputs and s.dimension > 3))
    if s.dimension == 1:
        _draw_line(path, track, maps, optimum)
    else:
        _draw_plane(path, track, maps, optimum, s.sign)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    """In the format that the ending names."""
    formats = figure.canvas.get_supported_filetypes()
    if path.suffix.lower()[1:] not in formats:
        raise InputError(f"{path}: matplotlib writes no such format; end the name with one of {', '.join(formats)}")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)
