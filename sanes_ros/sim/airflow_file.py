"""A building from a file: a table of points and velocities, as GADEN and OpenFOAM have them, or an archive of grids."""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core.errors import InputError
from ..core.model import Array
from ..surveys.columns import METRES, plain, unit_in
from ..surveys.table import MAX_BYTES, Table
from ..textfile import read_text
from .airflow import Airflow
from .grid_map import GridMap
from .indoor_leak import SENSOR_HEIGHT

MOST_CELLS = 2_000_000
_FINEST_CELL, _COARSEST_CELL = 0.1, 2.0  # metres
_MOST_LAYERS = 400  # distinct coordinates along an axis, above which the points are taken to lie on no grid
_FASTEST = 20.0  # m/s
_COLUMNS = [(axis, f"points{n}", f"points{axis}", f"c{n}", f"c{axis}") for n, axis in enumerate("xyz")] + [
    (f"u{n}", f"u{axis}", "uvw"[n], f"velocity{n}", f"velocity{axis}") for n, axis in enumerate("xyz")
]


class Building(NamedTuple):
    airflow: Airflow
    plan: GridMap
    """What stops the robot and its lidar."""


def _rows(path: Path) -> Array:
    """x, y, z and the velocity. With no header that is the order, as in OpenFOAM's raw format."""
    table = Table(read_text(path, MAX_BYTES), _COLUMNS[0])
    names = [plain(name) for name in table.header if name != "#"]
    found = [[index for index, name in enumerate(names) if name in usual] for usual in _COLUMNS]
    if not table.header and table.width == len(_COLUMNS):
        found = [[index] for index in range(table.width)]
    if any(len(each) != 1 for each in found):
        raise InputError("it needs one column each for x, y, z, U_x, U_y and U_z, or Points:0 to 2 and U:0 to 2")
    rows = np.column_stack([table.numbers(index)[0] for (index,) in found])
    rows[:, :3] *= [METRES.get(unit_in(table.name(index)), 1.0) for (index,) in found[:3]]
    # To skip a row would leave a hole in the air, which counts as furniture.
    for row, column in np.argwhere(~np.isfinite(rows))[:1]:
        raise InputError(f"line {table.rows[row][0]} has no number in column {found[column][0] + 1}: correct it")
    return rows


def _spacing(points: Array) -> tuple[Array, float]:
    """The grid's cell; and how many cells from a cell's middle the nearest point may be, if it holds air."""
    layers = [np.unique(column.round(3)) for column in points.T]
    if min(map(len, layers)) < 2:
        raise InputError("its points lie in one plane, which does not conserve the air: export the whole volume")
    if max(map(len, layers)) < _MOST_LAYERS and np.prod([len(each) for each in layers]) < 20 * len(points):
        cell = np.array([np.median(np.diff(each)) for each in layers])
        return cell * np.ceil(0.99 * _FINEST_CELL / cell), 0.7
    gaps = KDTree(points).query(points, k=[2])[0]
    return np.full(3, max(float(np.quantile(gaps, 0.9)), _FINEST_CELL)), 1.1


def _from_table(path: Path) -> Building:
    """Where no point lies, there is a wall or furniture. The floor is just below the lowest point."""
    points, velocities = np.hsplit(_rows(path), 2)
    cell, reach = _spacing(points)
    corner = points.min(axis=0) - 1.5 * cell
    shape = np.rint(np.ptp(points, axis=0) / cell) + 3
    if cell.max() > _COARSEST_CELL:
        raise InputError(
            f"its points are {cell.max():.3g} apart: give them in metres, at most {_COARSEST_CELL:g} apart"
        )
    if shape.prod() > MOST_CELLS:
        raise InputError(f"it spans {shape.prod():.3g} cells, and the limit is {MOST_CELLS:,}: crop it")
    middles = np.moveaxis(np.indices(shape.astype(int)), 0, -1) + 0.5
    gaps, nearest = KDTree((points - corner) / cell).query(middles, distance_upper_bound=reach)
    fluid, corner[2] = np.isfinite(gaps), -cell[2]
    solid = ~fluid[:, :, 1 : 2 + int(SENSOR_HEIGHT / cell[2])].all(axis=2)
    # A plan's cells are square, and the airflow's need not be.
    side = float(cell[:2].min()) / 2
    rows, columns = ((np.arange(side / 2, shape[n] * cell[n], side) / cell[n]).astype(int) for n in (0, 1))
    air = {"air": velocities.take(nearest, axis=0, mode="clip"), "fluid": fluid, "air_cell": cell, "air_origin": corner}
    return _building(air | {"occupied": solid[rows][:, columns], "cell": np.array(side), "origin": corner[:2]})


def _building(grids: dict[str, Array]) -> Building:
    fluid, air, occupied = grids["fluid"].astype(bool), grids["air"].astype(float), grids["occupied"].astype(bool)
    if air.shape != (*fluid.shape, 3) or fluid.ndim != 3 or occupied.ndim != 2 or occupied.all() or not fluid.any():
        raise InputError("it needs a velocity for each cell of a 3-D grid, some air, and some free floor")
    if not np.abs(air[fluid]).max() < _FASTEST or not min(*grids["air_cell"], float(grids["cell"])) > 0:
        raise InputError(f"velocities must be in m/s and below {_FASTEST:g}, and cells must have a size")
    is_open, rim = np.broadcast_to(grids.get("open", True), (3, *fluid.shape)).astype(bool), [(1, 1)] * 3
    padded = np.pad(np.nan_to_num(air), [*rim, (0, 0)]), np.pad(fluid, rim), np.pad(is_open, [(0, 0), *rim])
    airflow = Airflow(*padded, grids["air_cell"], grids["air_origin"] - grids["air_cell"])
    return Building(airflow, GridMap(occupied, float(grids["cell"]), np.append(grids["origin"], 0.0)))


def _from_archive(path: Path) -> Building:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"its arrays pass the limit of {MAX_BYTES / 1e6:g} MB: crop or coarsen them")
    with np.load(path) as file:
        if file["fluid"].size > MOST_CELLS:
            raise InputError(f"it has more than the limit of {MOST_CELLS:,} cells: crop or coarsen it")
        return _building(dict(file))


def load_building(path: Path) -> Building:
    try:
        return _from_archive(path) if path.suffix.lower() == ".npz" else _from_table(path)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as an airflow ({error}): see docs/simulator.md") from None
