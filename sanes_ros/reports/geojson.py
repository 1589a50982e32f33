"""The sources of an inspection, their regions and its path, for a GIS or a web map (RFC 7946)."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.geometry import directions
from ..core.inspection import Inspection
from ..core.model import Array

_RING = directions(np.radians(np.arange(0, 361, 10) % 360))
_MOST_ON_THE_PATH, _DECIMALS = 5000, 7  # the last is about a centimetre


def features_of(inspection: Inspection, results: dict[str, Any]) -> dict[str, Any]:
    """`results` are those of the inspection, which must have had a fix."""

    def feature(shape: str, places: Array, **properties: Any) -> dict[str, Any]:
        coordinates = inspection.degrees(places).round(_DECIMALS).tolist()
        return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}

    features, path = [], inspection.trail[:: 1 + len(inspection.trail) // _MOST_ON_THE_PATH, 1:3]
    for number, (row, source) in enumerate(zip(inspection.sources, results["sources"], strict=True), 1):
        known = {name: value for name, value in source.items() if name != "position"}
        features.append(feature("Point", row[:2], kind="source", number=number, unit=inspection.unit, **known))
        features.append(feature("Polygon", row[:2] + row[2] * _RING[None], kind="region_95", number=number))
    if len(path) > 1:
        features.append(feature("LineString" if inspection.seconds else "MultiPoint", path, kind="path"))
    return {"type": "FeatureCollection", "features": features}
