"""PointCloud2 to and from rows of x, y, z; and either kind of message on `scan`."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.inputs.cloud import CloudReader, require_few_enough
from ..core.inputs.scan import Scan
from ..core.model import Array
from ..core.settings import MobileSettings
from ..core.world.buffer import SensorBuffer
from .messages import BASE_FRAME, Fields, header, read_scan, stamp_of

CLOUD = "sensor_msgs/msg/PointCloud2"
_FLOAT32 = 7
_FLOATS = {_FLOAT32: "f4", 8: "f8"}  # by PointField's codes


def is_a_cloud(message: Any) -> bool:
    return hasattr(message, "point_step")


def read_cloud(message: Any) -> Array:
    """Whatever its other fields, their order, its padding and its byte order."""
    fields, shape = {field.name.lower(): field for field in message.fields}, (message.height, message.width)
    require_few_enough(count := shape[0] * shape[1])
    if not count:
        return np.zeros((0, 3))
    if any(name not in fields or fields[name].datatype not in _FLOATS for name in "xyz"):
        raise InputError(f"the cloud on scan has the fields {list(fields)!s:.80}: it needs x, y and z, as floats")
    # Some drivers leave row_step at 0 in a cloud of one row.
    strides = max(message.row_step, message.width * message.point_step), message.point_step
    columns = np.empty((3, *shape), np.float32)
    try:
        for column, field in zip(columns, map(fields.__getitem__, "xyz"), strict=True):
            kind = "<>"[bool(message.is_bigendian)] + _FLOATS[field.datatype]
            with np.errstate(all="ignore"):
                column[:] = np.ndarray(shape, kind, memoryview(message.data), field.offset, strides)
    except (TypeError, ValueError):
        raise InputError(f"the cloud on scan holds too few bytes for its {count} points: check its driver") from None
    return columns.reshape(3, -1).T


def observe_ranges(buffer: SensorBuffer, message: Any, arrival: float) -> None:
    if is_a_cloud(message):
        buffer.observe_cloud(stamp_of(message, arrival), read_cloud(message))
    else:
        buffer.observe_scan(read_scan(message, arrival))


def as_a_scan(message: Any, arrival: float, settings: MobileSettings) -> Scan:
    """One message on its own."""
    if is_a_cloud(message):
        return Scan.of_cloud(stamp_of(message, arrival), CloudReader().read(read_cloud(message), settings))
    return read_scan(message, arrival)


def point_cloud(t: float, points: Array) -> Fields:
    fields = [{"name": name, "offset": 4 * n, "datatype": _FLOAT32, "count": 1} for n, name in enumerate("xyz")]
    sizes = {"height": 1, "width": len(points), "point_step": 12, "row_step": 12 * len(points)}
    return {
        "header": header(t, BASE_FRAME),
        "fields": fields,
        **sizes,
        "data": array("B", points.astype("<f4").tobytes()),
    }
