"""Point clouds: what a flat lidar misses, in any layout."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import require, set_flags
from scipy.spatial.transform import Rotation
from test_doctor import as_message

from sanes_ros import InputError, SafetyFilter
from sanes_ros.core.geometry import rotate
from sanes_ros.params.scenario import load
from sanes_ros.reports.diagnosis import diagnose
from sanes_ros.reports.findings import Heard
from sanes_ros.ros import messages
from sanes_ros.ros.clouds import CLOUD, point_cloud, read_cloud
from sanes_ros.ros.graph import ROBOT_TOPICS
from sanes_ros.ros.transforms import TransformTree
from sanes_ros.sim.depth import cloud_of
from sanes_ros.sim.furniture import Furniture
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.obstacles import Circles, Polygons, walls

SENSORS = ("lidar_3d", "depth_camera")
ROOM = [Polygons(walls(-2, -2, 3.5, 2))]
OPTICAL = Rotation.from_euler("xyz", [-math.pi / 2, 0, -math.pi / 2])
# The heights of the bottom and the top of something that lies from x = 1.5 to 2.1.
THINGS = {"a low box": (0, 0.08), "a table top": (0.38, 0.41), "a step down": (-0.15, 0), "a deep hole": (-100, 0)}


def across(bottom, top, x=1.8):
    return Furniture(np.array([[x, 0, 0.6, 1.5, 0, bottom, top]], float))


def pushed(sensor, furniture, seconds=14, shapes=lambda t: ROOM, change=lambda points: points, pitch=0.0, **overrides):
    """An operator holds full speed ahead. Gives how far the robot came, and the last command."""
    mount, random, x = (*load(sensor).controller.cloud_mount[:4], pitch, 0.0), np.random.default_rng(0), 0.0
    bot = SafetyFilter.from_config(sensor, **{"cloud_mount": mount} | overrides)
    for step in range(10 * seconds):
        bot.observe_pose(t := step / 10, x, 0, 0)
        if step % 2 == 0:
            bot.observe_cloud(
                t, change(cloud_of(sensor, mount, np.array([x, 0, 0]), shapes(t), furniture, 0.01, random))
            )
        command = bot.filter(t, 0.2, 0)
        x += command.linear / 10
    return x, command


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("thing", THINGS)
def test_it_stops_before_what_it_can_no_longer_see(sensor, thing):
    assert 1.2 < pushed(sensor, across(*THINGS[thing]), 10)[0] < 1.5 - 0.105 - 0.02


@pytest.mark.parametrize("sensor", SENSORS)
def test_it_passes_under_what_is_higher_than_itself_and_over_a_mat(sensor):
    furniture = Furniture(np.vstack((across(0.6, 0.63).rows, across(0, 0.015).rows)))
    assert pushed(sensor, furniture)[0] > 2.3


def test_a_lidar_that_sees_the_floor_only_from_two_metres_drives_on(monkeypatch):
    hall, high = [Polygons(walls(-3, -3, 7, 3))], load("lidar_3d", {"cloud_mount": [0, 0, 0.5, 0, 0, 0]})
    monkeypatch.setattr("test_clouds.load", lambda _: high)
    assert 3 < pushed("lidar_3d", across(0, 0.08, x=3.8), 20, lambda t: hall, height=0.6)[0] < 3.5 - 0.105


def test_rays_that_fail_at_the_edge_of_the_view_are_no_drop():
    bot, random = SafetyFilter.from_config("depth_camera"), np.random.default_rng(0)
    for step in range(100):
        points = cloud_of("depth_camera", (0.07, 0, 0.2, 0, 0, 0), np.zeros(3), ROOM, None, 0.01, random)
        assert not len(bot._buffer._clouds.read(points, bot._buffer.settings).missing), step


def test_with_no_height_it_passes_under_nothing():
    assert 1.2 < pushed("depth_camera", across(0.6, 0.63), 10, height=0.0)[0] < 1.4


def test_a_hole_that_reaches_into_the_blind_range_at_the_start_holds_it():
    assert pushed("lidar_3d", across(-100, 0, x=0.9), 6)[0] < 0.6 - 0.105


def test_a_tilted_cameras_optical_frame_with_zeros_for_no_return():
    angles = (Rotation.from_euler("y", 0.2) * OPTICAL).as_euler("xyz")
    change, mount = lambda points: np.nan_to_num(OPTICAL.inv().apply(points)), [0.07, 0, 0.2, *angles]
    assert 1.2 < pushed("depth_camera", across(0, 0.08), 10, change=change, pitch=0.2, cloud_mount=mount)[0] < 1.38


@pytest.mark.parametrize("sensor", SENSORS)
def test_someone_who_has_left_holds_it_no_longer(sensor):
    def shapes(t):
        return ROOM + [Circles(np.array([1.2 + 0.3 * (leaves_at < 1), 0, 0.2]))] * (t < leaves_at)

    leaves_at = 0.5
    assert pushed(sensor, None, 12, shapes)[0] > 1.6
    # From close by, nothing of them is remembered; but the floor that they hid is now too near to be seen.
    leaves_at = 6.0
    x, command = pushed(sensor, None, 12, shapes)
    assert 0.85 < x < 1 and "not measured to be free" in command.reason


def test_a_camera_does_not_back_onto_floor_that_it_has_not_seen():
    bot, mount = SafetyFilter.from_config("depth_camera"), load("depth_camera").controller.cloud_mount
    for step in range(5):
        bot.observe_pose(t := step / 10, 0, 0, 0)
        bot.observe_cloud(
            t, cloud_of("depth_camera", mount, np.zeros(3), ROOM, None, 0.01, np.random.default_rng(step))
        )
        command = bot.filter(t, -0.2, 0)
    assert command.linear > -0.03 and bot.filter(0.5, 0.2, 0).linear > 0.1


@pytest.mark.parametrize(
    ("change", "overrides", "named"),
    [
        (lambda points: points * np.nan, {}, "uncover"),
        (lambda points: points[:0], {}, "uncover"),
        (lambda points: points, {"cloud_mount": [0] * 6}, "set cloud_mount"),
        (lambda points: points, {"height": 3.0}, "tilt"),
    ],
)
def test_a_cloud_that_shows_too_little_stops_it_and_says_why(change, overrides, named):
    x, command = pushed("depth_camera", None, 2, change=change, **overrides)
    assert x == 0 and command.state == "stopped" and named in command.reason


@pytest.mark.parametrize("points", [np.zeros((5, 2)), [["a", "b", "c"]], np.zeros((5_000_001, 3), np.float32)])
def test_what_is_no_cloud_is_refused(points):
    with pytest.raises(InputError, match="cloud"):
        SafetyFilter.from_config("lidar_3d").observe_cloud(0.0, points)


def message_of(points, kind="<f4", order="xyz", padding=0, rows=1):
    width, step = len(points) // rows, 3 * np.dtype(kind).itemsize + 6
    offsets = {name: 2 + order.index(name) * np.dtype(kind).itemsize for name in "xyz"}
    data = np.full((rows, width * step + padding), 255, np.uint8)
    for name, column in zip("xyz", points.T, strict=True):
        np.ndarray((rows, width), kind, data, offsets[name], (data.shape[1], step))[:] = column.reshape(rows, width)
    fields = [SimpleNamespace(name=n, offset=at, datatype=7 + (kind[-1] == "8")) for n, at in offsets.items()]
    fields.insert(0, SimpleNamespace(name="ring", offset=0, datatype=4))
    sizes = {"height": rows, "width": width, "point_step": step, "row_step": data.shape[1]}
    return SimpleNamespace(fields=fields, is_bigendian=kind[0] == ">", data=data.tobytes(), **sizes)


@pytest.mark.parametrize("layout", [{}, {"kind": ">f4"}, {"kind": "<f8", "order": "zxy"}, {"rows": 4, "padding": 5}])
def test_any_layout_reads_alike(layout):
    points = np.random.default_rng(0).normal(size=(24, 3)).astype(np.float32)
    points[3] = np.nan
    np.testing.assert_array_equal(read_cloud(message_of(points, **layout)), points)


@pytest.mark.parametrize(
    ("changes", "named"), [({"data": b"\0" * 40}, "too few bytes"), ({"fields": []}, "x, y and z")]
)
def test_a_broken_message_is_named(changes, named):
    with pytest.raises(InputError, match=named):
        read_cloud(SimpleNamespace(**vars(message_of(np.ones((9, 3)))) | changes))


def test_the_mount_comes_from_tf_with_its_height_from_the_floor():
    def link(parent, child, place, turn):
        step = {"translation": dict(zip("xyz", place, strict=True)), "rotation": dict(zip("xyzw", turn, strict=True))}
        return as_message({"header": messages.header(0, parent), "child_frame_id": child, "transform": step})

    tree, turn = TransformTree(), Rotation.from_euler("z", 0.3) * OPTICAL
    links = [link("base_footprint", "base_link", (0, 0, 0.05), (0, 0, 0, 1))]
    tree.add(SimpleNamespace(transforms=[*links, link("base_link", "optical", (0.1, 0, 0.2), turn.as_quat())]))
    mount = tree.mounted(load("turtlebot3").controller, "cloud", "optical", "base_link", "odom").cloud_mount
    assert mount[:3] == pytest.approx((0.1, 0, 0.25))
    ahead = Rotation.from_euler("xyz", mount[3:]).apply([0, 0, 1])
    assert ahead == pytest.approx([*rotate(np.array([1, 0]), 0.3), 0], abs=1e-3)


@pytest.mark.parametrize(
    ("height", "level", "words"), [(0.2, "ok", "in its place"), (0.1, "FAIL", "below"), (0.0, "FAIL", "cloud_mount")]
)
def test_the_doctor_holds_the_mount_against_the_floor(height, level, words):
    require("rclpy")
    from sanes_ros.nodes.common.fill import fill, message_class

    points = cloud_of("depth_camera", (0, 0, 0.2, 0, 0, 0), np.zeros(3), ROOM, None, 0.01, np.random.default_rng(0))
    heard = {role: Heard(f"/{role}") for role in ROBOT_TOPICS}
    heard["scan"].published_types = [CLOUD]
    heard["scan"].messages = [(t, fill(message_class(CLOUD)(), point_cloud(t, points))) for t in (0.1, 0.2)]
    found = diagnose(heard, {}, load("depth_camera", {"cloud_mount": [0, 0, height, 0, 0, 0]}))
    assert [each.level for each in found if each.topic == "/scan" and words in each.text] == [level]


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.long
def test_it_finds_a_lamp_among_furniture_that_a_flat_lidar_hits(sensor):
    result = run_mobile(load(sensor, {"sim.seed": 1}))
    assert result["outcome"] == "found" and math.dist(result["estimated_source"], result["source_in_odometry"]) < 0.5
    assert run_mobile(load(sensor, {"sim.seed": 1, "sim.ranging": "scan"}))["outcome"] == "collided"


@pytest.mark.long
def test_a_bag_of_clouds_replays_alike_and_is_reported(sanes, tmp_path, summary):
    assert sanes("run", "depth_camera", "--bag", "--set", "sim.duration=12", "--out", tmp_path)[0] == 0
    assert sanes("replay", tmp_path / "bag", "--out", tmp_path / "replay")[0] == 0
    assert summary("replay.json", tmp_path / "replay")["differing"] == 0 and summary()["path_length"] > 0.5
    assert sanes("report", tmp_path / "bag", "--out", tmp_path / "report")[0] == 0


@pytest.mark.long
def test_the_nodes_drive_on_clouds(sanes, tmp_path, summary):
    require("rclpy")
    assert sanes("run", "lidar_3d", "--ros", *set_flags({"sim.duration": 15}), "--out", tmp_path)[0] == 0
    assert summary()["path_length"] > 1 and summary()["least_clearance"] > 0
