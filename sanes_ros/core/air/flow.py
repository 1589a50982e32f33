"""The airflow on a grid: near what the anemometer read, smooth, and nearly free of divergence."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ..model import Array
from .grid import AirGrid, factor

_SECONDS_TO_TRUST = 0.25  # of readings in a cell that count as much as a neighbouring cell does
_REACH = 8.0  # cells over which a reading is forgotten
_PINNED = 0.95  # how firmly a measured velocity is kept, while the air is balanced
_IMBALANCE = 0.002  # a slice of a 3-D flow gains and loses air


def estimate_flow(grid: AirGrid, wind: Array) -> Generator[None, None, Array]:
    """m/s through each face. `wind` has a row a reading: x, y, the air's velocity, and its seconds.

    One least-squares solve spreads the readings round the obstacles, and a second balances the air. The flow fades
    far from any reading, where unseen walls may turn it.
    """
    cells, weights = grid.index(wind[:, :2]), wind[:, 4] / _SECONDS_TO_TRUST
    sums = np.column_stack([np.bincount(cells, weights * each, grid.size) for each in (wind[:, 2], wind[:, 3], 1)])
    inner = grid.openness * (np.maximum(grid.behind, grid.ahead) < grid.size)
    *velocity, known = grid.on_faces(factor(grid.exchange(inner, inner, sums[:, 2] + _REACH**-2)).solve(sums)).T
    yield
    flow, freedom = grid.openness * np.choose(grid.axes, velocity), grid.openness * (1 - _PINNED * known)
    pressure = np.append(factor(grid.exchange(freedom, freedom, _IMBALANCE)).solve(grid.net(flow)), 0)
    return known * (flow - freedom * (pressure[grid.behind] - pressure[grid.ahead]))
