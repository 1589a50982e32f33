"""Writing a rosbag2 MCAP bag, with no ROS installed."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ..ros.clouds import CLOUD
from ..ros.graph import LATCHED_TOPICS, TOPIC_TYPES
from ..ros.messages import Fields

_NO_LIMIT = QosTime(0, 0)


def _offered_qos(topic: str) -> Qos:
    """As the live publisher offers it, so that `ros2 bag play` does too."""
    latched = topic in LATCHED_TOPICS
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=1 if latched else 10,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE,
        deadline=_NO_LIMIT,
        lifespan=_NO_LIMIT,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_NO_LIMIT,
        avoid_ros_namespace_conventions=False,
    )


class BagWriter:
    def __init__(self, folder: Path) -> None:
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.open()
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, t: float, fields: Fields) -> None:
        """One message on one of the graph's topics, logged at `t` seconds."""
        kind = CLOUD if "point_step" in fields else TOPIC_TYPES[topic]
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                f"/{topic}", kind, typestore=self._types, offered_qos_profiles=[_offered_qos(topic)]
            )
        data = self._types.serialize_cdr(self._value((Nodetype.NAME, kind), fields), kind)
        self._writer.write(self._connections[topic], round(t * 1e9), data)

    def close(self) -> None:
        self._writer.close()

    def _value(self, definition: Any, given: Any) -> Any:
        """`given` in the form that rosbags wants, with what it leaves out at zero."""
        form, detail = definition
        if form == Nodetype.BASE:
            return given or ("" if detail[0] == "string" else 0)
        if form == Nodetype.NAME:
            members = self._types.fielddefs[detail][1]
            return self._types.types[detail](**{name: self._value(d, (given or {}).get(name)) for name, d in members})
        item, length = detail
        if item[0] == Nodetype.BASE and item[1][0] != "string":
            return np.array(given or [0] * length, dtype=item[1][0])
        return [self._value(item, each) for each in given or []]
