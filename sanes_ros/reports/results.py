"""What an inspection comes to, as plain values in its own frame: results.json, and what the page says."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.ndimage import binary_opening, distance_transform_edt, find_objects, label
from scipy.spatial import ConvexHull, QhullError

from ..core.geometry import lengths, transform_points
from ..core.inspection import Inspection
from ..core.model import Array, Mask
from ..core.search.sweep import Status

_SMALLEST_NAMED = 0.25  # m²
_WHY = {Status.OPEN: "not read well enough", Status.UNREACHED: "could not be reached", Status.UNSEEN: "not seen"}


def _plain(number: Any) -> float | None:
    """Strict JSON has no NaN."""
    return float(f"{number:.6g}") if math.isfinite(number) else None


def lattice_places(inspection: Inspection) -> Array:
    """Of `statuses` and `limits`, in the inspection's frame."""
    places = inspection.lattice[:2] + inspection.lattice[2] * np.moveaxis(np.indices(inspection.statuses.shape), 0, -1)
    return transform_points(places, inspection.origin)


def _unseen_inside(statuses: Any) -> Mask:
    """The unseen places that lie among the seen ones, and are thicker than a wall."""
    cells = np.moveaxis(np.indices(statuses.shape), 0, -1)
    try:
        sides = ConvexHull(cells[statuses != Status.UNSEEN]).equations
    except (QhullError, ValueError):  # too little was seen to have an inside
        return np.zeros(statuses.shape, bool)
    inside = np.logical_and.reduce([cells @ side[:2] + side[2] < 0 for side in sides])
    return binary_opening(inside & (statuses == Status.UNSEEN), np.ones((3, 3)))


def _not_cleared(inspection: Inspection) -> list[dict[str, Any]]:
    """Each area that is not checked, largest first, by a place well inside it."""
    statuses, places, areas = inspection.statuses, lattice_places(inspection), []
    for status, why in _WHY.items() if statuses.size else ():
        labels = label(_unseen_inside(statuses) if status == Status.UNSEEN else statuses == status)[0]
        for number, window in enumerate(find_objects(labels), 1):
            area = (own := labels[window] == number).sum() * inspection.lattice[2] ** 2
            if area >= _SMALLEST_NAMED:
                middle = places[window].reshape(-1, 2)[distance_transform_edt(np.pad(own, 1))[1:-1, 1:-1].argmax()]
                areas.append({"why": why, "area_m2": _plain(area), "position": middle.round(2).tolist()})
    return sorted(areas, key=lambda each: -each["area_m2"])


def results_of(inspection: Inspection) -> dict[str, Any]:
    statuses, cell = inspection.statuses, inspection.lattice[2] ** 2
    places = transform_points(inspection.sources[:, :2], inspection.origin).round(3).tolist()
    checked = inspection.limits[statuses == Status.CHECKED]
    degrees = inspection.degrees(inspection.sources[:, :2]).round(7).tolist() if inspection.has_a_fix else []
    return {
        "outcome": inspection.state,
        "reason": inspection.reason,
        "frame": inspection.frame,
        "unit": inspection.unit,
        "seconds": _plain(inspection.seconds),
        "path_m": _plain(lengths(np.diff(inspection.trail[:, 1:3], axis=0)).sum()),
        "robots": 1 + len(np.unique(inspection.teammates[:, 0])),
        "delay_s": _plain(inspection.delay),
        "sources": [
            {
                "position": places[n],
                "radius_95": _plain(radius),
                "confirmed": bool(confirmed),
                "strength": _plain(strength),
                "strength_interval_95": [_plain(low), _plain(high)],
                **({"latitude": degrees[n][1], "longitude": degrees[n][0]} if degrees else {}),
            }
            for n, (radius, confirmed, strength, low, high) in enumerate(inspection.sources[:, 2:])
        ],
        "least_strength": _plain(inspection.least_strength),
        "worst_limit": _plain(inspection.worst_limit),
        "median_limit": _plain(np.median(checked)) if len(checked) else None,
        **{
            f"{status.name.lower()}_m2": _plain(cell * (statuses == status).sum()) if statuses.size else None
            for status in (Status.CHECKED, Status.OPEN, Status.UNREACHED)
        },
        "not_cleared": _not_cleared(inspection),
    }
