"""A map_server map as an obstacle. Whatever the map does not call free is solid."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import binary_dilation
from scipy.spatial import KDTree

from ..core.declare import Declaration
from ..core.errors import InputError
from ..core.geometry import lengths, rotate
from ..core.inputs.given_map import MAX_GIVEN_CELLS, GivenMap, checked_map
from ..core.model import Array, Mask
from ..params.rcl_yaml import read_mapping

_KEYS = [
    Declaration("image", "", "", "", (0, 0), (), False),
    Declaration("resolution", 0.05, "", "m", (0.005, 10), (), False),
    Declaration("origin", (), "", "m, rad", (-1e7, 1e7), (), False),
    Declaration("free_thresh", 0.196, "", "", (0, 1), (), False),
    Declaration("mode", "trinary", "", "", (0, 0), ("trinary", "scale", "raw"), False),
]


class GridMap:
    """`solid` is indexed by x, then y, from the corner at `origin` (x, y, yaw)."""

    def __init__(self, solid: Mask, resolution: float, origin: Array) -> None:
        self._solid, self._resolution, self._origin = np.pad(solid, 1, constant_values=True), resolution, origin
        rim = self._solid & binary_dilation(~self._solid)
        self._rim = KDTree((np.argwhere(rim) - 0.5) * resolution)
        # The first and last free cell of each row bound the free space, at a fraction of the memory of all.
        rows = np.flatnonzero(~solid.all(axis=1))
        ends = solid.argmin(axis=1)[rows], solid.shape[1] - 1 - solid[:, ::-1].argmin(axis=1)[rows]
        cells = np.vstack([np.column_stack((rows, end)) for end in ends])
        free = rotate((cells + 0.5) * resolution, origin[2]) + origin[:2]
        self.bounds: Array = np.concatenate((free.min(axis=0), free.max(axis=0)))

    def as_given(self) -> GivenMap:
        """As a map server would publish it."""
        return checked_map(100 * self._solid[1:-1, 1:-1].T.astype(np.int8), self._resolution, self._origin)

    def _local(self, places: Array) -> Array:
        return rotate(places - self._origin[:2], -self._origin[2])

    def _is_solid(self, x: Array, y: Array) -> Mask:
        rows, columns = self._solid.shape
        i = np.clip((x / self._resolution + 1).astype(int), 0, rows - 1)
        return self._solid.ravel().take(i * columns + np.clip((y / self._resolution + 1).astype(int), 0, columns - 1))

    def distance(self, places: Array) -> Array:
        local = self._local(places)
        offsets = np.abs(self._rim.data[self._rim.query(local, k=4)[1] % self._rim.n] - local[:, None])
        gap = lengths(np.maximum(offsets - self._resolution / 2, 0)).min(axis=1)
        return np.where(self._is_solid(*local.T), 0.0, gap)

    def cast(self, origin: Array, rays: Array, limit: float) -> Array:
        steps = np.arange(0.01, limit, min(0.02, self._resolution / 2))
        (x, y), (dx, dy) = self._local(origin), rotate(rays, -self._origin[2]).T
        solid = self._is_solid(x + dx[:, None] * steps, y + dy[:, None] * steps)
        return np.where(solid.any(axis=1), steps[solid.argmax(axis=1)] - 0.01, np.inf)

    def crossings(self, origin: Array, places: Array) -> Array:
        start, ends = self._local(origin), self._local(places)
        shares = np.linspace(0, 1, 2 + int(2 * lengths(ends - start).max() / self._resolution))
        solid = self._is_solid(*(start[axis] + (ends - start)[:, axis, None] * shares for axis in (0, 1)))
        return (solid[:, 1:] & ~solid[:, :-1]).sum(axis=1)


def _pixels(picture: Image.Image) -> tuple[Array, Mask]:
    """Each pixel's shade, from 0 for black to 1 for white, and whether it is fully opaque."""
    if picture.mode.startswith("I"):
        return np.asarray(picture) / 65535, np.ones(picture.size[::-1], dtype=bool)
    colours = picture.convert("RGBA")
    return np.asarray(colours.convert("L")) / 255, np.asarray(colours.getchannel("A")) == 255


def load_map(path: Path) -> GridMap:
    """The map that a map_server YAML file describes, read as Nav2's map_server reads it since Jazzy."""
    given = {"free_thresh": 0.196, "negate": 0, "mode": "trinary"} | read_mapping(path)
    try:
        image, resolution, origin, free_thresh, mode = (key.accept(given[key.name]) for key in _KEYS)
    except KeyError as missing:
        raise InputError(f"{path}: {missing} is missing; a map needs image, resolution and origin") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(origin) != 3 or given["negate"] not in (0, 1):
        raise InputError(f"{path}: origin must be [x, y, yaw] with decimal points, and negate 0 or 1")
    try:
        with Image.open(path.parent / image.replace("\\", "/")) as picture:
            if picture.width * picture.height > MAX_GIVEN_CELLS:
                raise ValueError(f"more than the limit of {MAX_GIVEN_CELLS:,} pixels")
            shade, opaque = _pixels(picture)
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{path}: image {image} cannot be used ({error}); give a smaller PGM or PNG beside it"
        ) from None
    if mode == "raw":  # a pixel is the occupancy in per cent, whatever negate and alpha say
        solid = np.rint(255 * shade) != 0
    else:
        solid = ((shade if given["negate"] else 1 - shade) > free_thresh) | ~opaque
    if solid.all():
        raise InputError(f"{path}: no cell is free; check mode, negate and free_thresh")
    return GridMap(solid[::-1].T, resolution, np.array(origin))
