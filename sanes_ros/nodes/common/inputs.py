"""A robot's topics, fed into `SensorBuffer`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...core.errors import InputError
from ...core.values import Permit
from ...core.world.buffer import SensorBuffer
from ...ros import graph, messages
from ...ros.clouds import is_a_cloud, observe_ranges
from ...ros.field_types import settled_by
from ...ros.map_link import MapLink
from ...ros.transforms import MOUNTED, TransformTree
from ...ros.wind import read_wind
from ...saving.news import news_from
from .fill import can_carry_transforms, message_class
from .runtime import LATCHED, StageNode
from .subscriptions import ANY_PUBLISHER, Subscriptions

_MANY_TRANSFORMS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_KEPT_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def _subscribe_to_transforms(node: Node, topic: str, callback: Callable[..., Any], qos: QoSProfile) -> None:
    """Both in the node's namespace and at the root, where the callback is told that the topic is `shared`."""
    kind = message_class(graph.MAP_TOPICS["tf"])
    node.create_subscription(kind, topic, callback, qos)
    if node.resolve_topic_name(f"/{topic}") != node.resolve_topic_name(topic):
        node.create_subscription(kind, f"/{topic}", partial(callback, shared=True), qos)


def static_tree(node: Node) -> TransformTree:
    """A tree that follows tf_static."""
    tree = TransformTree()
    _subscribe_to_transforms(node, "tf_static", tree.add, _KEPT_TRANSFORMS)
    return tree


class RobotInputs(Subscriptions):
    """Subscribes to odometry, to fixes, to `topics` and, with `maps`, to TF and map. It keeps up with live parameters.

    A node that `follows` the base node takes the search and its terms from that node's permits.
    """

    def __init__(self, node: StageNode, *topics: str, maps: bool = False, follows: bool = True) -> None:
        self._ros = node.mobile.ros
        self.buffer = SensorBuffer(node.mobile.controller)
        self.odom_frame, self.base_frame = messages.ODOM_FRAME, messages.BASE_FRAME
        self.buffer.team.is_joined = bool(self._ros.team_topic)
        self.altitude = 0.0
        """Odometry's z, in metres."""
        self.permit: Permit | None = None
        self._map_link, self._heard_transforms = MapLink(self.buffer, self._ros.map_frame), set[str]()
        unused = self.buffer.settings.unused_inputs
        wanted = [topic for topic in ("odom", "fix", *topics) if topic not in unused]
        types = {topic: getattr(self._ros, f"{topic}_type", graph.ROBOT_TOPICS[topic]) for topic in wanted}
        super().__init__(node, types, self._take)
        if follows:
            node.receive(graph.PERMIT, Permit, self.obey)
        node.parameters.on_change.append(self._update_settings)
        if self._ros.mounts_from_tf is True:
            message_class(graph.MAP_TOPICS["tf"])  # refuses at once where tf2_msgs is missing
        if self._ros.mounts_from_tf:
            self._hear_transforms("tf_static")
        if maps or "map" in (self._ros.source_frame, self.buffer.settings.fence_frame):
            self._hear_map_poses()
        if maps and self._ros.map_frame and can_carry_transforms():
            self._hear_maps()
        if maps and self._ros.team_topic:
            kind = message_class(graph.TOPIC_TYPES["team"])
            node.create_subscription(kind, self._ros.team_topic, self._hear_news, ANY_PUBLISHER)

    def _hear_news(self, message: Any) -> None:
        try:
            self.buffer.observe_news(news_from(message.data))
        except InputError as error:
            self._node.get_logger().warning(f"{error}; it is dropped", throttle_duration_sec=10)

    def _hear_transforms(self, topic: str) -> None:
        """Each topic only once it is needed, since `tf` is busy."""
        if topic not in self._heard_transforms and can_carry_transforms():
            self._heard_transforms.add(topic)
            static = topic == "tf_static"
            take = partial(self._map_link.on_transforms, static=static)
            _subscribe_to_transforms(self._node, topic, take, _KEPT_TRANSFORMS if static else _MANY_TRANSFORMS)

    def _hear_map_poses(self) -> None:
        for topic in ("tf", "tf_static") if self._ros.map_frame else ():
            self._hear_transforms(topic)

    def _follow_mount(self, topic: str, frame: str) -> None:
        """The robot's own links may come late, or after another robot's, so it is looked up for every message."""
        buffer, tree, frames = self.buffer, self._map_link.tree, (frame, self.base_frame, self.odom_frame)
        if not tree.is_on_the_robot(*frames):
            self._hear_transforms("tf")
        if self._ros.mounts_from_tf is not True and not tree.gives_a_mount(*frames):
            return
        if topic == "cloud" and any(self._node.mobile.controller.cloud_mount):  # TF may not know where the floor is
            return
        told, buffer.settings = buffer.settings, tree.mounted(buffer.settings, topic, *frames)
        if topic in ("scan", "cloud") and not buffer.scan_mount_is_from_tf:
            buffer.scan_mount_is_from_tf = True
            if buffer.views and told is not buffer.settings:
                buffer.forget("TF has given the lidar's mount")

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
        heading = self._map_link.heading_in(frame) if topic == "wind" else None
        if self._ros.mounts_from_tf and frame and topic in MOUNTED and heading is None:
            if not len(buffer.poses):  # odometry names the base's frame
                return
            self._follow_mount("cloud" if is_a_cloud(message) else topic, frame)
        if topic == "odom":
            self.odom_frame, self.base_frame = frame or self.odom_frame, message.child_frame_id or self.base_frame
            buffer.observe_pose(t, *messages.read_pose(message))
            self.altitude = message.pose.pose.position.z
            self._map_link.on_odometry(frame)
        elif topic == "scan":
            observe_ranges(buffer, message, now)
        elif topic == "field":
            buffer.settings = settled_by(message, buffer.settings)
            buffer.observe_field(t, messages.read_number(message, self._ros.field_member, topic))
        elif topic == "wind":
            buffer.observe_wind(t, *read_wind(message, self._ros, buffer.settings.wind_mount[2], heading))
        elif topic == "fix":
            buffer.fixes.observe(t, *messages.read_fix(message))
        elif topic == "hazard":
            buffer.observe_hazard(t, messages.read_number(message, self._ros.hazard_member, topic))
        else:
            buffer.observe_distance(t, *messages.read_distance(message, self._ros.distance_member))

    def obey(self, permit: Permit) -> None:
        if permit.search != (self.permit.search if self.permit else 0):
            self.buffer.forget("a new search or a reset was asked for")
        if self.permit and permit.starts != self.permit.starts:
            self.buffer.accept_changes()
        self.permit = permit
        self._update_settings()

    def _update_settings(self) -> None:
        old = self.buffer.settings
        from_tf = ("scan_mount", "scan_upside_down", "cloud_mount", "field_mount", "hazard_mount", "wind_mount")
        heard: Any = {name: getattr(old, name) for name in (*from_tf, "signal", "seek", "field_window")}
        terms = self.permit.terms.as_parameters() if self.permit else {}
        self.buffer.settings = replace(self._node.mobile.controller, **heard, **terms)
        if self.buffer.settings.fence_frame == "map":
            self._hear_map_poses()
