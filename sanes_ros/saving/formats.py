"""Format 1 of an inspection and of a saved search. The second holds the first, so either gives a report."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.inspection import Inspection
from ..core.saved_search import SavedSearch
from ..params.scenario import MobileScenario, from_values
from . import archive

# By name: NumPy's letters for the types that it may have, its shape with −1 for any length, and whether it is finite.
_TEXT, _NUMBER, _MAYBE = ("U", (), False), ("f", (), True), ("f", (), False)
_INSPECTION: dict[str, tuple[str, tuple[int, ...], bool]] = {
    **dict.fromkeys(("state", "reason", "frame", "unit", "signals"), _TEXT),
    **dict.fromkeys(("began", "seconds", "delay"), _NUMBER),
    **dict.fromkeys(("least_strength", "worst_limit"), _MAYBE),
    **dict.fromkeys(("origin", "lattice"), ("f", (3,), True)),
    "earth": ("f", (5,), False),
    "trail": ("f", (-1, 4), False),
    "teammates": ("f", (-1, 3), True),
    "hits": ("f", (-1, 2), True),
    "sources": ("f", (-1, 7), False),
    "statuses": ("u", (-1, -1), True),
    "limits": ("f", (-1, -1), False),
}
_SEARCH: dict[str, tuple[str, tuple[int, ...], bool]] = {
    "settings": _TEXT,
    **dict.fromkeys(("cell", "scale"), _NUMBER),
    "is_on_earth": ("b", (), True),
    "corner": ("i", (2,), True),
    "seen": ("b", (-1, -1), True),
    **dict.fromkeys(("track", "blocks"), ("f", (-1, 5), True)),
    "wind": ("f", (-1, 3), True),
}


def checked(arrays: Mapping[str, Any], members: Mapping[str, Any], name: object) -> dict[str, Any]:
    for key, (kind, shape, is_finite) in members.items():
        array = arrays.get(key)
        if array is None or array.dtype.kind != kind or array.ndim != len(shape):
            raise archive.damaged(name)
        if any(n not in (-1, size) for n, size in zip(shape, array.shape, strict=True)):
            raise archive.damaged(name)
        if is_finite and not np.isfinite(array).all():
            raise archive.damaged(name)
    return {key: arrays[key] if arrays[key].ndim else arrays[key].item() for key in members}


def inspection_arrays(inspection: Inspection) -> dict[str, Any]:
    return {key: float(value) if isinstance(value, int) else value for key, value in vars(inspection).items()}


def inspection_in(arrays: Mapping[str, Any], name: object) -> Inspection:
    inspection = Inspection(
        **checked({"earth": np.full(5, np.nan), "teammates": np.zeros((0, 3)), **arrays}, _INSPECTION, name)
    )
    if inspection.limits.shape != inspection.statuses.shape or not np.isfinite(inspection.trail[:, :3]).all():
        raise archive.damaged(name)
    return inspection


def inspection_from(data: Any, name: object) -> Inspection:
    """From the bytes of a message."""
    return inspection_in(archive.unpacked(bytes(data), name), name)


def inspection_bytes(inspection: Inspection) -> bytes:
    return archive.packed(inspection_arrays(inspection.thinned()))


def save_search(saved: SavedSearch, path: Path) -> None:
    own = {key: getattr(saved, key) for key in _SEARCH} | {"settings": json.dumps(asdict(saved.settings))}
    archive.write(path, inspection_arrays(saved.inspection) | own)


def load_search(path: Path, overrides: Mapping[str, Any] | None = None) -> SavedSearch:
    """`overrides` change its parameters."""
    arrays = archive.read(path)
    own = checked({"scale": np.array(1.0), "is_on_earth": np.array(False), **arrays}, _SEARCH, path)
    try:
        scenario = from_values({**json.loads(own["settings"]), **(overrides or {}), "plant": "mobile"})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, TypeError):
        raise archive.damaged(path) from None
    assert isinstance(scenario, MobileScenario)
    own |= {"settings": scenario.controller, "inspection": inspection_in(arrays, path)}
    return SavedSearch(**own)
