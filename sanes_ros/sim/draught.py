"""A draught that goes round obstacles: potential flow, on a grid."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse import coo_matrix, diags
from scipy.sparse.linalg import splu

from ..core.model import Array, Mask
from .layout import Layout

_CELL = 0.1  # metres, or more where there would be too many
_MOST_CELLS = 20_000
_SEEPAGE = 1e-4  # the share that passes an obstacle; with none, a closed room would have no solution


class Draught:
    """The air enters and leaves through the outermost walls of the layout, as if they were open."""

    def __init__(self, layout: Layout) -> None:
        self._low, size = layout.bounds[:2], layout.bounds[2:] - layout.bounds[:2]
        self._cell = max(_CELL, float(np.sqrt(size.prod() / _MOST_CELLS)))
        shape = np.maximum(np.ceil(size / self._cell).astype(int), 4)
        places = self._low + self._cell * (np.indices(shape).reshape(2, -1).T + 0.5)
        rim = np.pad(np.zeros(shape - 2, bool), 1, constant_values=True).ravel()
        passes = np.where((layout.distance(places) < self._cell / 2) & ~rim, _SEEPAGE, 1.0)

        index = np.arange(len(places)).reshape(shape)
        faces = [(index[:-1], index[1:]), (index[:, :-1], index[:, 1:])]
        first, second = (np.concatenate([face[side].ravel() for face in faces]) for side in (0, 1))
        links = coo_matrix((np.minimum(passes[first], passes[second]), (first, second)), (len(places),) * 2)
        links = (links + links.T).tocsr()
        laplacian = (diags(np.ravel(links.sum(axis=1))) - links).tocsr()[~rim]
        potentials = places.copy()  # one column for a draught along x, and one for y
        potentials[~rim] = splu(laplacian[:, ~rim].tocsc()).solve(-(laplacian[:, rim] @ places[rim]))
        self._flows = [
            np.minimum(passes[a], passes[b])[..., None] * (potentials[b] - potentials[a]) / self._cell for a, b in faces
        ]
        self._blocked = (passes < 1).reshape(shape)

    def velocity(self, places: Array, undisturbed: Array) -> Array:
        """At each place (a row), for a draught that would have the velocity `undisturbed` in an empty room."""
        cells = (places - self._low).T / self._cell - 0.5
        return np.column_stack(
            [
                map_coordinates(flow @ undisturbed, cells - shift[:, None], order=1, mode="nearest")
                for flow, shift in zip(self._flows, np.eye(2) / 2, strict=True)
            ]
        )

    def is_blocked(self, places: Array) -> Mask:
        rows, columns = np.clip(((places - self._low) / self._cell).astype(int), 0, np.array(self._blocked.shape) - 1).T
        return self._blocked[rows, columns]
