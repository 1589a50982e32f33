"""A grid as a graph, for SciPy's shortest paths."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import distance_transform_edt

from ..model import Array, Indices, Mask


class Window(NamedTuple):
    """A rectangle of a map's cells, numbered row by row. `cell` is in metres, and `corner` in cells."""

    cell: float
    corner: Indices
    shape: tuple[int, int]

    def numbers(self, places: Array) -> Indices:
        """Of the nearest cell to each place."""
        cells = np.rint(places / self.cell).astype(int) - self.corner
        cells = np.minimum(np.maximum(cells, 0), (self.shape[0] - 1, self.shape[1] - 1))
        return cells[..., 0] * self.shape[1] + cells[..., 1]

    def places(self, numbers: Indices | None = None) -> Array:
        """Of all cells, by default."""
        numbers = np.arange(math.prod(self.shape)) if numbers is None else numbers
        return (np.stack(np.divmod(numbers, self.shape[1]), axis=-1) + self.corner) * self.cell

    def nearest_open(self, shut: Mask) -> Indices:
        """For each cell, the nearest that is not `shut`."""
        rows, columns = distance_transform_edt(shut.reshape(self.shape), return_distances=False, return_indices=True)
        return (rows * self.shape[1] + columns).ravel()

    def route_back(self, previous: Indices, number: int) -> Array:
        """The places from a cell back to where Dijkstra's search began, by its `previous` cells."""
        numbers, size = [], math.prod(self.shape)
        while 0 <= number < size:
            numbers.append(number)
            number = previous[number]
        return self.places(np.array(numbers))


def grid_graph(rows: int, columns: int, reach: int = 1) -> sparse.csr_matrix:
    """Edge lengths, in cells, from each cell to those up to `reach` away. An edge off the grid is a loop."""
    index = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    padded = np.pad(index, reach, constant_values=-1)
    steps = [(i, j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1) if math.gcd(i, j) == 1]
    ends = np.stack([padded[reach + i : reach + i + rows, reach + j : reach + j + columns] for i, j in steps], -1)
    ends = np.where(ends < 0, index[..., None], ends).ravel()
    spans, firsts = np.tile(np.hypot(*np.transpose(steps)), index.size), np.arange(0, len(ends) + 1, len(steps))
    return sparse.csr_matrix((spans, ends, firsts.astype(np.int32)), shape=(index.size,) * 2)
