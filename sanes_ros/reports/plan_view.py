"""A run seen from above: the true world, and the robot's own map and posterior."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from ..core.model import Array
from ..sim.world import World
from .belief_record import Snapshot

_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_DENSITIES = (1e-3, 1.0)  # probability a square metre, at the two ends of the colour scale
HAZE, _HAZE_SIDE = (0.5, 0.2, 0.7), 160  # the colour of gas, and the pixels along each side
_THICKEST = 6.0  # e-folds over clean air at which gas would hide all behind it
_MARGIN = 30.0  # metres round the path and the source, so that only a very large map is cut


def mesh(low: Array, high: Array, count: int) -> tuple[Array, Array, Array]:
    x, y = np.meshgrid(np.linspace(low[0], high[0], count), np.linspace(low[1], high[1], count))
    return x, y, np.column_stack((x.ravel(), y.ravel()))


def draw_world(axes: Any, world: World, run: Any, with_field: bool) -> None:
    places = np.vstack((np.column_stack((run["x"], run["y"])), world.sources))
    low = np.maximum(world.layout.bounds[:2] - 0.3, places.min(axis=0) - _MARGIN)
    high = np.minimum(world.layout.bounds[2:] + 0.3, places.max(axis=0) + _MARGIN)
    if with_field:
        x, y, flat = mesh(low, high, 160)
        field = world.field.value(flat - world.source, 0.0).reshape(x.shape)
        axes.contourf(x, y, np.log(field) if field.min() > 0 else field, 16, cmap="YlOrBr", alpha=0.6)
    x, y, flat = mesh(low, high, 300)
    gaps = np.minimum(world.layout.distance(flat), 9).reshape(x.shape)
    axes.contourf(x, y, gaps, [-99, 0.01], colors="0.25" if with_field else "0.8", zorder=2)
    axes.plot(*world.sources.T, "*", color="tab:red", markersize=12, label="true source", zorder=6)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", xlim=(low[0], high[0]), ylim=(low[1], high[1]))


class PuffLayer:
    """A field that changes from moment to moment, as a haze."""

    def __init__(self, axes: Any, world: World) -> None:
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        self._world, self._places = world, mesh(np.array([left, bottom]), np.array([right, top]), _HAZE_SIDE)[2]
        self._image = axes.imshow(np.zeros((1, 1, 4)), origin="lower", extent=(left, right, bottom, top), zorder=1.5)

    def show(self, t: float) -> None:
        field = self._world.field
        over_clean_air = np.log(field.value(self._places - self._world.source, t) / field.background)
        haze = np.column_stack((np.tile(HAZE, (len(self._places), 1)), np.clip(over_clean_air / _THICKEST, 0, 0.9)))
        self._image.set_data(haze.reshape(_HAZE_SIDE, _HAZE_SIDE, 4))


def draw_airflow(axes: Any, rows: Array) -> Any:
    """Arrows as long as the air goes in a second."""
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.003, "color": "tab:blue", "zorder": 2.5}
    return axes.quiver(*rows.T, label="estimated airflow, in 1 s", **style)


class BeliefLayer:
    """The map's hits as dots and the estimated airflow as arrows, over the posterior's squares."""

    def __init__(self, axes: Any) -> None:
        self._axes, self._arrows = axes, None
        self._squares = PolyCollection([], cmap="Greens", norm=LogNorm(*_DENSITIES, clip=True), linewidths=0, zorder=1)
        axes.add_collection(self._squares, autolim=False)
        (self._hits,) = axes.plot([], [], ".", color="black", markersize=1.5, zorder=3, label="the robot's map")
        axes.figure.colorbar(self._squares, ax=axes, shrink=0.6, label="posterior (1/m²)")

    def show(self, snapshot: Snapshot) -> None:
        squares = snapshot.squares
        self._squares.set_verts(list(squares[:, None, :2] + squares[:, 2, None, None] * _CORNERS))
        self._squares.set_array(np.maximum(squares[:, 3] / squares[:, 2] ** 2, _DENSITIES[0]))
        self._hits.set_data(*snapshot.hits.T)
        if self._arrows is not None:
            self._arrows.remove()
        self._arrows = draw_airflow(self._axes, snapshot.airflow) if len(snapshot.airflow) else None
