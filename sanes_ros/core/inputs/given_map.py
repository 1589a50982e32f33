"""A map from SLAM or a map server, checked."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import binary_erosion

from ..errors import InputError
from ..geometry import compose, transform_points
from ..model import Array, Mask

MAX_GIVEN_CELLS = 16_000_000
MAX_SIDE = 150.0
"""Metres that the known part of a map may measure, each way."""
_OCCUPIED = 50  # per cent


@dataclass(frozen=True, eq=False)
class GivenMap:
    """Rows of nav_msgs/OccupancyGrid values; a cell's side in metres; x, y and yaw of the first cell's corner."""

    cells: Any
    resolution: float
    origin: tuple[float, ...]

    def points(self, spacing: float) -> tuple[Array, Array]:
        """In the map's frame: points on the obstacles' outlines, and points at most `spacing` apart in free space."""
        occupied, free = self.cells >= _OCCUPIED, (self.cells >= 0) & (self.cells < _OCCUPIED)
        parts, stride = math.ceil(self.resolution / spacing), max(int(spacing / self.resolution), 1)
        within = (np.indices((parts, parts)).reshape(2, -1).T + 0.5) / parts
        outline, open_cells = occupied & ~binary_erosion(occupied), stride * np.argwhere(free[::stride, ::stride])
        hits, space = (
            transform_points((cells[:, None, ::-1] + within).reshape(-1, 2) * self.resolution, np.array(self.origin))
            for cells in (np.argwhere(outline), open_cells)
        )
        return hits, space


def _span(known: Mask, axis: int) -> slice:
    """From the first line that holds a known cell to the last; `axis` runs along a line."""
    used = np.flatnonzero(known.any(axis=axis))
    return slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)


def checked_map(cells: Any, resolution: float, origin: Any) -> GivenMap:
    """A copy of the map's known part, or an InputError that says what is wrong with it."""
    try:
        if (size := len(cells) * len(cells[0])) > MAX_GIVEN_CELLS:
            raise InputError(f"map has {size:,} cells, and the limit is {MAX_GIVEN_CELLS:,}: crop it or coarsen it")
        grid, corner = np.asarray(cells), tuple(map(float, origin))
        sound = grid.ndim == 2 and grid.size > 0 and grid.min() >= -1 and grid.max() <= 100 and grid.dtype != bool
        sound = sound and 0 < resolution < math.inf and len(corner) == 3 and math.isfinite(sum(corner))
    except InputError:
        raise
    except (TypeError, ValueError, IndexError):
        sound = False
    if not sound:
        raise InputError("map needs equal rows of values from -1 to 100, a resolution above 0, and an origin x, y, yaw")
    rows, columns = _span(grid >= 0, axis=1), _span(grid >= 0, axis=0)
    side = resolution * max(grid[rows, columns].shape)
    if side > MAX_SIDE:
        raise InputError(f"map is {side:.0f} m across, and the limit is {MAX_SIDE:.0f} m: crop it")
    corner = tuple(compose(np.array(corner), resolution * np.array([columns.start, rows.start, 0])).tolist())
    return GivenMap(grid[rows, columns].astype(np.int8), float(resolution), corner)
