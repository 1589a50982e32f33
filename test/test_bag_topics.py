"""Finding a robot's topics and transforms in bags that others wrote."""

import math
import shutil
import sqlite3

import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from sanes_ros import InputError
from sanes_ros.bags.reader import Bag
from sanes_ros.bags.scenario import bag_scenario
from sanes_ros.ros import messages

FLOAT, VENDOR, TF = "std_msgs/msg/Float32", "vendor_msgs/msg/Gas", "tf2_msgs/msg/TFMessage"
STORE = get_typestore(Stores.ROS2_JAZZY)
STORE.register(get_types_from_msg("float32 value", VENDOR))


def build(kind, fields):
    """A message of `kind`, with zeros where `fields` says nothing."""

    def value(description, given):
        node, detail = description
        if node.name == "NAME":
            return build(detail, given or {})
        if node.name == "BASE":
            return given if given is not None else "" if detail[0] == "string" else 0
        if detail[0][0].name == "NAME":
            return [value(detail[0], item) for item in given or []]
        return np.array(given or [0] * detail[1] * (node.name == "ARRAY"), detail[0][1][0])

    return STORE.types[kind](**{name: value(what, fields.get(name)) for name, what in STORE.fielddefs[kind][1]})


def write(path, topics, storage=StoragePlugin.MCAP):
    with Writer(path, version=9, storage_plugin=storage) as writer:
        for topic, (kind, fields) in topics.items():
            connection = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(connection, 1, STORE.serialize_cdr(build(kind, fields), kind))
    return path


def robot(prefix=""):
    scan = {"header": messages.header(0, "laser")}
    odom = messages.odometry(0, 0, 0, 0)
    return {f"{prefix}/odom": ("nav_msgs/msg/Odometry", odom), f"{prefix}/scan": ("sensor_msgs/msg/LaserScan", scan)}


def ours(**names):
    return {"/sanes/parameters": ("diagnostic_msgs/msg/DiagnosticArray", messages.parameters(0, {}, names))}


@pytest.mark.parametrize(
    ("topics", "field"),
    [
        ({"/light": (FLOAT, {}), "/battery_voltage": (FLOAT, {})}, "/light"),
        ({"/light": (FLOAT, {}), "/gas": (FLOAT, {})}, None),
        ({"/light": (FLOAT, {}), "/field": (FLOAT, {})} | ours(field="/light"), "/light"),
        ({"/gas": (VENDOR, {})} | ours(), "/gas"),
        ({"/gas": (VENDOR, {})}, None),
    ],
)
def test_the_field_is_found_where_the_bag_leaves_no_doubt(tmp_path, topics, field):
    assert Bag(write(tmp_path / "bag", robot() | topics)).roles.get("field") == field


def transforms(yaw):
    pose = messages.pose(0.1, 0.0, yaw)
    link = {"translation": pose["position"], "rotation": pose["orientation"]}
    return TF, {
        "transforms": [{"header": messages.header(0, "base_link"), "child_frame_id": "laser", "transform": link}]
    }


def test_each_robot_gets_the_mount_from_its_own_namespace(tmp_path):
    links = {"/a/tf_static": transforms(1.0), "/b/tf_static": transforms(2.0), "/tf_static": transforms(3.0)}
    path = write(tmp_path / "bag", robot("/a") | robot("/b") | robot("/c") | links)
    mounts = [bag_scenario(Bag(path, namespace=name), None, {}).controller.scan_mount for name in "abc"]
    assert [yaw for _, _, yaw in mounts] == pytest.approx([1, 2, 3])


def test_a_vendors_type_in_humbles_storage_names_the_launch_argument(tmp_path):
    path = write(tmp_path / "bag", robot() | {"/field": (VENDOR, {"value": 2.0})}, StoragePlugin.SQLITE3)
    assert Bag(path).first("field").value == 2
    with sqlite3.connect(next(path.glob("*.db3"))) as database:
        database.execute("DROP TABLE message_definitions")
    with pytest.raises(InputError, match="storage:=mcap"):
        Bag(path).first("field")


def test_a_ros_1_bag_is_read_and_a_cut_one_says_how_to_mend_it(tmp_path, sanes):
    store = get_typestore(Stores.ROS1_NOETIC)
    with rosbag1.Writer(tmp_path / "old.bag") as writer:
        connection = writer.add_connection("field", FLOAT, typestore=store)
        for second in (1, 2):
            writer.write(connection, second * 10**9, store.serialize_ros1(store.types[FLOAT](second / 2), FLOAT))
    assert [(t, message.data) for _, t, message in Bag(tmp_path / "old.bag").read("field")] == [(1, 0.5), (2, 1)]
    (tmp_path / "cut.bag").write_bytes((tmp_path / "old.bag").read_bytes()[:-200])
    code, text = sanes("report", tmp_path / "cut.bag")
    assert code == 2 and "rosbag reindex" in text


@pytest.mark.long
def test_a_real_ros_1_bag(data, sanes, tmp_path, summary):
    file = shutil.copy(next((data / "bags" / "leg_tracker_ros1").glob("*.bag")), tmp_path)
    scan = Bag(tmp_path).first("scan")
    assert len(scan.ranges) * scan.angle_increment == pytest.approx(math.pi, abs=0.02)
    assert (
        sanes("report", file, "--out", tmp_path / "out")[0] == sanes("replay", file, "--out", tmp_path / "out")[0] == 0
    )
    assert summary("replay.json", tmp_path / "out")["steps"] > 100
