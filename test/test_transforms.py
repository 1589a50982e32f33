"""TF lookups, against tf2's own core where it is installed, and the map pose and mounts that come from them."""

import json
import math
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.world.buffer import SensorBuffer
from sanes_ros.ros.map_link import MapLink
from sanes_ros.ros.transforms import TransformTree

# It runs under the system's Python, for which Debian builds python3-tf2.
ORACLE = """
import json, sys, rospy, tf2_py
from geometry_msgs.msg import TransformStamped

def answers(links, queries):
    core = tf2_py.BufferCore()
    for parent, child, shift, turn, static in links:
        link = TransformStamped(child_frame_id=child)
        link.header.frame_id, link.header.stamp = parent, rospy.Time(1)
        t, q = link.transform.translation, link.transform.rotation
        (t.x, t.y, t.z), (q.x, q.y, q.z, q.w) = shift, turn
        (core.set_transform_static if static else core.set_transform)(link, "test")
    for target, source in queries:
        try:
            found = core.lookup_transform_core(target, source, rospy.Time(0)).transform
            t, q = found.translation, found.rotation
            yield [t.x, t.y, t.z, q.x, q.y, q.z, q.w]
        except tf2_py.TransformException:
            yield None

print(json.dumps([list(answers(*tree)) for tree in json.load(sys.stdin)]))
"""


def link(parent, child, shift=(0.0, 0.0, 0.0), turn=(0.0, 0.0, 0.0, 1.0)):
    transform = SimpleNamespace(
        translation=SimpleNamespace(**dict(zip("xyz", shift, strict=True))),
        rotation=SimpleNamespace(**dict(zip("xyzw", turn, strict=True))),
    )
    stamped = SimpleNamespace(header=SimpleNamespace(frame_id=parent), child_frame_id=child, transform=transform)
    return SimpleNamespace(transforms=[stamped])


def random_forest(random):
    """Links in any order, some with a leading slash; some static ones are sent again, with another parent."""
    names, links = [f"r{index % 2}/f{index}" for index in range(random.integers(3, 14))], []
    for index, child in enumerate(names[1:], 1):
        static = bool(random.random() < 0.5)
        for _ in range(random.choice([0, 1, 1 + static], p=[0.1, 0.7, 0.2])):
            parent, turn = "/" * random.integers(2) + names[random.integers(index)], random.normal(size=4)
            links.append(
                (parent, child, random.normal(size=3).tolist(), (turn / np.linalg.norm(turn)).tolist(), static)
            )
    queries = [random.choice([*names, "absent"], 2, replace=False).tolist() for _ in range(15)]
    return [links[index] for index in random.permutation(len(links))], queries


def test_lookups_agree_with_tf2_on_random_trees():
    if subprocess.run(
        "/usr/bin/python3 -c 'import tf2_py, rospy, geometry_msgs.msg'", shell=True, capture_output=True
    ).returncode:
        pytest.skip("tf2's core is not here: apt install python3-tf2 python3-geometry-msgs python3-rospy")
    forests = [random_forest(np.random.default_rng(seed)) for seed in range(200)]
    oracle = subprocess.check_output(["/usr/bin/python3", "-I", "-c", ORACLE], input=json.dumps(forests), text=True)
    joined = []
    for (links, queries), answers in zip(forests, json.loads(oracle), strict=True):
        tree = TransformTree()
        for *values, static in links:
            tree.add(link(*values), static=static)
        for query, answer in zip(queries, answers, strict=True):
            ours = tree.lookup(*query)
            joined.append(answer is not None)
            assert (ours is not None) == joined[-1]
            if answer:
                np.testing.assert_allclose(ours[:3, 3], answer[:3], atol=1e-9)
                np.testing.assert_allclose(ours[:3, :3], Rotation.from_quat(answer[3:]).as_matrix(), atol=1e-9)
    assert 0.3 < np.mean(joined) < 0.9


QUARTER = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))
STATIC, SHARED = {"static": True}, {"shared": True}


@pytest.mark.parametrize(
    ("frame", "sent", "pose"),
    [
        (
            "r1/odom",
            [(link("map", "r1/map", (5, 0, 0), QUARTER), STATIC), (link("r1/map", "r1/odom", (1, 0, 0)), {})],
            (5, 3, math.pi / 2),
        ),
        ("r1/odom", [(link("map", "r1/odom", (5, 0, 0)), STATIC), (link("map", "dock", (9, 9, 0)), STATIC)], (7, 0, 0)),
        ("odom", [(link("base_link", "laser"), STATIC), (link("map", "odom", (5, 0, 0)), SHARED)], (7, 0, 0)),
        ("r1/odom", [(link("r1/odom", "r1/base"), {}), (link("map", "r1/odom", (5, 0, 0)), SHARED)], (7, 0, 0)),
        ("odom", [(link("odom", "map", (5, 0, 0)), {})], (-3, 0, 0)),
    ],
    ids=["a chain", "two static publishers", "a root tf", "a prefixed frame on it", "map below odom"],
)
@pytest.mark.parametrize("odometry_first", [True, False])
def test_the_map_pose_comes_through_any_tree(frame, sent, pose, odometry_first):
    buffer = SensorBuffer(MobileSettings())
    follower = MapLink(buffer, "map")
    for t in (1.0, 2.0):
        for message, how in sent:
            if (t == 1 and not odometry_first) or (t == 2 and (odometry_first or how != STATIC)):
                follower.on_transforms(message, **how)
        buffer.observe_pose(t, 2.0, 0.0, 0.0)
        follower.on_odometry(frame)
    assert buffer.map_poses[-1][1:] == pytest.approx(pose)


def test_only_a_frame_of_its_own_on_the_robot_gives_a_mount():
    tree = TransformTree()
    for parent, child in (("map", "odom"), ("odom", "base"), ("base", "mast"), ("mast", "probe")):
        tree.add(link(parent, child, (0.1, 0, 0)))
    assert [
        frame for frame in ("map", "odom", "base", "probe", "absent") if tree.gives_a_mount(frame, "base", "odom")
    ] == ["probe"]
    assert tree.mounted(MobileSettings(), "hazard", "probe", "base", "odom").hazard_mount == (0.2, 0.0)


def test_links_that_form_a_loop_do_not_hang_a_lookup():
    tree = TransformTree()
    for parent, child in ("ab", "bc", "ca"):
        tree.add(link(parent, child))
    assert tree.lookup("a", "elsewhere") is None
