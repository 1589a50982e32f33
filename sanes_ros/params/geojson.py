"""A fence from a GeoJSON file (RFC 7946)."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from ..core.world.fence import Fence, numbers_of, rings_of
from ..textfile import read_text

MAX_BYTES = 1_000_000
_SUFFIXES = (".geojson", ".json")


def names_a_file(fence: Any) -> bool:
    return isinstance(fence, (str, Path)) and str(fence).strip().lower().endswith(_SUFFIXES)


def _polygons(item: Any) -> Iterator[list[Array]]:
    """Points and lines, such as a marker for the start, are left out."""
    for part in (*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")):
        yield from _polygons(part) if part else ()
    if item.get("type") in ("Polygon", "MultiPolygon"):
        for rings in [item["coordinates"]] if item["type"] == "Polygon" else item["coordinates"]:
            yield [np.array([corner[:2] for corner in ring], float).reshape(-1, 2) for ring in rings]


def _rings(text: str) -> list[Array]:
    """The largest polygon is the outline. Its holes, and the other polygons, are to be kept out of."""
    try:
        polygons = sorted(_polygons(json.loads(text)), key=lambda rings: -np.prod(np.ptp(rings[0], axis=0)))
    except (ValueError, TypeError, AttributeError, LookupError, RecursionError):
        raise InputError("is no sound GeoJSON: export it again") from None
    if not polygons:
        raise InputError("holds no polygon: draw the area as one, and not as a line")
    rings = [*polygons[0], *(other[0] for other in polygons[1:])]
    if not all((np.abs(ring) <= [180, 90]).all() for ring in rings):
        raise InputError("is not in degrees: export it in WGS 84 (EPSG:4326), longitude first")
    outline = Fence(rings_of(numbers_of(rings))[:1])
    if any(
        (outline.depth(ring) <= 0).all() and (Fence(rings_of(numbers_of([ring]))).depth(rings[0]) <= 0).all()
        for ring in rings[1:]
    ):
        raise InputError("holds areas that lie apart: keep one outline, and inside it the areas to keep out of")
    return rings


def with_fence_read(values: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters with the corners of the file that `fence` may name, so that a record of them needs no file."""
    if not names_a_file(values.get("fence")):
        return dict(values)
    text = read_text(path := Path(str(values["fence"]).strip()).expanduser(), MAX_BYTES)
    try:
        return {**values, "fence": numbers_of(_rings(text)), "fence_frame": "earth"}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
