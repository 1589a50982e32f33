"""The map pose and the map over ROS, and the belief between nodes."""

import contextlib
import os
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOM, require

from sanes_ros import InputError, Seeker
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.values import Estimate
from sanes_ros.core.world.buffer import SensorBuffer
from sanes_ros.params.scenario import load, save
from sanes_ros.ros import messages, processes
from sanes_ros.ros.graph import GRAPHS
from sanes_ros.ros.map_link import MapLink
from sanes_ros.sim.mobile_run import run_mobile


def transforms(x, parent="map", child="odom"):
    require("rclpy")
    from geometry_msgs.msg import TransformStamped

    from sanes_ros.nodes.common.fill import fill

    (link,) = messages.map_correction(99.0, x, 0.0, np.pi / 2)["transforms"]
    link = link | {"header": messages.header(99.0, parent), "child_frame_id": child}
    return SimpleNamespace(transforms=[fill(TransformStamped(), link)])


@pytest.fixture
def buffer():
    buffer = SensorBuffer(MobileSettings())
    buffer.observe_pose(1.0, 2.0, 0.0, 0.0)
    return buffer


def test_the_map_pose_is_the_transform_on_the_newest_odometry(buffer):
    link = MapLink(buffer, "map")
    for ignored in (transforms(1.0, parent="world"), transforms(1.0, child="base_link")):
        link.on_transforms(ignored)
    link.on_transforms(transforms(1.0), shared=True)  # another robot's, since this one has a topic of its own
    assert not buffer.map_poses
    link.on_transforms(transforms(5.0))
    assert list(buffer.map_poses) == [pytest.approx((1.0, 5.0, 2.0, np.pi / 2))]


def test_a_static_transform_may_come_before_odometry_names_its_frame(buffer):
    link = MapLink(buffer, "map")
    link.on_transforms(transforms(5.0, child="rover/odom"), static=True)
    link.on_odometry("rover/odom")
    assert buffer.map_poses[-1][1] == pytest.approx(5.0)


def test_an_occupancy_grid_is_read_row_by_row(buffer):
    require("rclpy")
    from nav_msgs.msg import OccupancyGrid

    from sanes_ros.nodes.common.fill import fill

    grid = fill(OccupancyGrid(), messages.occupancy_grid(0.0, [[0, 100, -1], [0, 0, 0]], 0.5, (1.0, 2.0, 0.3)))
    MapLink(buffer, "map").on_map(grid)
    assert buffer.given_map.cells.tolist() == [[0, 100, -1], [0, 0, 0]]
    assert buffer.given_map.origin == pytest.approx((1.0, 2.0, 0.3))
    with pytest.raises(InputError, match="set map_frame"):
        MapLink(buffer, "world").on_map(grid)


def test_a_belief_crosses_the_wire_unchanged():
    require("rclpy")
    from sanes_ros.nodes.common import wire

    scenario = load("turtlebot3", ROOM | {"sim.duration": 10.0})
    run_mobile(scenario, controller=(bot := Seeker(scenario.controller)))
    sent = bot._estimate
    came = wire.decode(Estimate, wire.encode(sent))
    np.testing.assert_equal((vars(came.belief), vars(came.aim)), (vars(sent.belief), vars(sent.aim)))
    assert len(came.belief.places) > 64 and came.aim.state == sent.aim.state


@pytest.mark.long
def test_rviz_gets_the_map_and_the_posterior(tmp_path):
    require("rclpy")
    from rig import Robot, Watcher, wait_for
    from visualization_msgs.msg import MarkerArray

    drawn = set()
    with contextlib.closing(Watcher()) as watcher, Robot(watcher, tmp_path, "drawn", "TwistStamped") as robot:
        watcher.node.create_subscription(
            MarkerArray, "/drawn/markers", lambda message: drawn.update(m.ns for m in message.markers if m.points), 1
        )
        wait_for(lambda: robot.ask("start").message == "started")
        wait_for(lambda: {"map", "posterior"} <= drawn)


@pytest.mark.long
def test_a_map_from_the_topic_is_placed_by_tf(tmp_path):
    require("tf2_msgs")
    from rig import Robot, Watcher, wait_for
    from visualization_msgs.msg import MarkerArray

    from sanes_ros.nodes.common.fill import fill, message_class
    from sanes_ros.nodes.common.runtime import LATCHED
    from sanes_ros.ros.graph import MAP_TOPICS

    drawn = []

    def note(message):
        drawn.extend((p.x, p.y) for marker in message.markers if marker.ns == "map" for p in marker.points)

    sent = {
        "tf": messages.map_correction(0.0, 100.0, 0.0, 0.0),
        "map": messages.occupancy_grid(0.0, [[100]], 0.1, (130.0, 20.0, 0.0)),
    }
    with contextlib.closing(Watcher()) as watcher, Robot(watcher, tmp_path, "mapped", "TwistStamped"):
        watcher.node.create_subscription(MarkerArray, "/mapped/markers", note, 1)
        for topic, fields in sent.items():
            publisher = watcher.node.create_publisher(
                kind := message_class(MAP_TOPICS[topic]), f"/mapped/{topic}", LATCHED
            )
            watcher.node.create_timer(0.5, partial(publisher.publish, fill(kind(), fields)))
        wait_for(lambda: any(abs(x - 30.05) + abs(y - 20.05) < 0.1 for x, y in drawn))


@pytest.mark.long
def test_the_simulator_publishes_tf_and_the_nodes_work_without_the_action(tmp_path):
    """Under mounts_from_tf, a TurtleBot 4 whose turned lidar had no right transform would stop or never start."""
    require("tf2_msgs")
    from rig import Watcher, wait_for
    from std_msgs.msg import String
    from tf2_msgs.msg import TFMessage

    from sanes_ros.nodes.common.runtime import LATCHED

    scenario = load("turtlebot4", {"mounts_from_tf": True, "autostart": True, "sim.map_pose": True, "sim.speed": 2})
    save(scenario, parameters := tmp_path / "parameters.yaml")
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['sanes_ros_interfaces'] = None")
    hidden = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    ros, names = ["-p", "use_sim_time:=true"], [name for name in GRAPHS["mobile"] if name != "markers"]
    nodes = [processes.start(processes.node_command(name, parameters, "plain", ros), hidden) for name in names]
    try:
        with contextlib.closing(Watcher()) as watcher:
            moving, fixed = (
                watcher.listen(TFMessage, "/plain/tf"),
                watcher.listen(TFMessage, "/plain/tf_static", LATCHED),
            )
            states = watcher.listen(String, "/plain/state", LATCHED)
            wait_for(lambda: states and states[-1].data == "seeking" and fixed)
            assert not any("seek_source" in name for name, _ in watcher.node.get_service_names_and_types())
    finally:
        processes.end(nodes)
    links = {(link.header.frame_id, link.child_frame_id) for message in moving + fixed for link in message.transforms}
    assert links == {("map", "odom"), ("odom", "base_link"), ("base_link", "base_scan")}
    assert messages.yaw_of(fixed[0].transforms[0].transform.rotation) == pytest.approx(
        scenario.controller.scan_mount[2]
    )
