"""A grid as a graph, for SciPy's shortest paths."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse


def grid_graph(rows: int, columns: int, reach: int = 1) -> sparse.csr_matrix:
    """Edge lengths, in cells, from each cell to those up to `reach` away. An edge off the grid is a loop."""
    index = np.arange(rows * columns, dtype=np.int32).reshape(rows, columns)
    padded = np.pad(index, reach, constant_values=-1)
    steps = [(i, j) for i in range(-reach, reach + 1) for j in range(-reach, reach + 1) if math.gcd(i, j) == 1]
    ends = np.stack([padded[reach + i : reach + i + rows, reach + j : reach + j + columns] for i, j in steps], -1)
    ends = np.where(ends < 0, index[..., None], ends).ravel()
    spans, firsts = np.tile(np.hypot(*np.transpose(steps)), index.size), np.arange(0, len(ends) + 1, len(steps))
    return sparse.csr_matrix((spans, ends, firsts.astype(np.int32)), shape=(index.size,) * 2)
