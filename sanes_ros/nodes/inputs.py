"""A robot's topics, fed into `SensorBuffer`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..core.errors import InputError
from ..core.sensing.buffer import SensorBuffer
from ..core.values import Permit
from ..ros import graph, messages
from ..ros.map_link import MapLink
from ..ros.transforms import StaticTree
from ..ros.wind import read_wind
from .fill import can_carry_transforms, message_class
from .runtime import LATCHED, StageNode
from .subscriptions import Subscriptions

_MANY_TRANSFORMS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_KEPT_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def _subscribe_to_transforms(node: Node, topic: str, callback: Callable[..., None], qos: QoSProfile) -> None:
    """Both in the node's namespace and at the root, where the callback is told that the topic is `shared`."""
    own = node.resolve_topic_name(topic)
    for name in {own, node.resolve_topic_name(f"/{topic}")}:
        node.create_subscription(
            message_class(graph.MAP_TOPICS["tf"]), name, partial(callback, shared=name != own), qos
        )


def static_tree(node: Node) -> StaticTree:
    """A tree that follows tf_static."""
    tree = StaticTree()
    _subscribe_to_transforms(node, "tf_static", tree.add, _KEPT_TRANSFORMS)
    return tree


class RobotInputs(Subscriptions):
    """Subscribes to odometry, to `topics` and, with `maps`, to TF and map. It keeps up with live parameters.

    A node that `follows` the base node takes the search and its terms from that node's permits.
    """

    def __init__(self, node: StageNode, *topics: str, maps: bool = False, follows: bool = True) -> None:
        self._ros = node.mobile.ros
        self.buffer = SensorBuffer(node.mobile.controller)
        self.odom_frame, self.base_frame = messages.ODOM_FRAME, messages.BASE_FRAME
        self.permit: Permit | None = None
        self._hears_transforms = False
        self._tree: StaticTree | None = None
        self._mounted: dict[str, int] = {}
        unused = self.buffer.settings.unused_inputs
        wanted = [topic for topic in ("odom", *topics) if topic not in unused]
        types = {topic: getattr(self._ros, f"{topic}_type", graph.ROBOT_TOPICS[topic]) for topic in wanted}
        super().__init__(node, types, self._take)
        if follows:
            node.receive(graph.PERMIT, Permit, self.obey)
        node.parameters.on_change.append(self._update_settings)
        if self._ros.mounts_from_tf:
            self._tree = static_tree(node)
        self._map_link = MapLink(self.buffer, self._ros.map_frame)
        if maps or "map" in (self._ros.source_frame, self.buffer.settings.fence_frame):
            self._hear_map_poses()
        if maps and self._hears_transforms:
            self._hear_maps()

    def _hear_map_poses(self) -> None:
        """Only once they are needed, since TF is busy."""
        node, link = self._node, self._map_link
        if not self._hears_transforms and self._ros.map_frame and can_carry_transforms():
            self._hears_transforms = True
            _subscribe_to_transforms(node, "tf", link.on_transforms, _MANY_TRANSFORMS)
            _subscribe_to_transforms(node, "tf_static", partial(link.on_transforms, static=True), _KEPT_TRANSFORMS)

    def _hear_maps(self) -> None:
        node, link = self._node, self._map_link

        def read(message: Any) -> None:
            try:
                link.on_map(message)
            except InputError as error:
                node.get_logger().warning(f"{error}; going on without it", throttle_duration_sec=60)

        node.create_subscription(message_class(graph.MAP_TOPICS["map"]), "map", read, LATCHED)

    def _take(self, topic: str, message: Any) -> None:
        now = self._node.now()
        buffer, t = self.buffer, messages.stamp_of(message, now)
        frame = messages.frame_of(message)
        buffer.read_clock(now)
        if self._tree is not None and frame and topic in ("scan", "field", "wind"):
            if not len(buffer.poses):
                return
            # The robot's own links may come after another robot's, so the mount is looked up after every change.
            if self._mounted.get(topic) != self._tree.changes:
                buffer.settings = self._tree.mounted(buffer.settings, topic, self.base_frame, frame)
                self._mounted[topic] = self._tree.changes
        if topic == "odom":
            self.odom_frame, self.base_frame = frame or self.odom_frame, message.child_frame_id or self.base_frame
            buffer.observe_pose(t, *messages.read_pose(message))
            self._map_link.on_odometry(frame)
        elif topic == "scan":
            buffer.observe_scan(messages.read_scan(message, now))
        elif topic == "field":
            buffer.observe_field(t, messages.read_number(message, self._ros.field_member, topic))
        elif topic == "wind":
            buffer.observe_wind(t, *read_wind(message, self._ros, buffer.settings.wind_mount[2]))
        elif topic == "hazard":
            buffer.observe_hazard(t, messages.read_number(message, self._ros.hazard_member, topic))
        else:
            buffer.observe_distance(t, messages.read_distance(message, self._ros.distance_member))

    def obey(self, permit: Permit) -> None:
        if permit.search != (self.permit.search if self.permit else 0):
            self.buffer.forget("a new search or a reset was asked for")
        self.permit = permit
        self._update_settings()

    def _update_settings(self) -> None:
        old = self.buffer.settings
        from_tf = ("scan_mount", "scan_upside_down", "field_mount", "wind_mount")
        mounts: Any = {name: getattr(old, name) for name in from_tf}
        terms = self.permit.terms.as_parameters() if self.permit else {}
        self.buffer.settings = replace(self._node.mobile.controller, **mounts, **terms)
        if self.buffer.settings.fence_frame == "map":
            self._hear_map_poses()
