"""What the launch files start, and that the Gazebo world, the bridge and the nodes agree."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from helpers import ROOT

from sanes_ros import InputError
from sanes_ros.params.scenario import load
from sanes_ros.ros import graph
from sanes_ros.ros.launch_plan import ARGUMENTS, plan
from sanes_ros.sim.obstacles import Circles, Polygons, box
from sanes_ros.sim.world import Layout, build_world

WORLD = ElementTree.parse(ROOT / "gazebo" / "source_world.sdf")
BRIDGE = yaml.safe_load((ROOT / "gazebo" / "bridge.yaml").read_text())


@pytest.fixture
def planned(tmp_path):
    def make(kind, **given):
        defaults = {name: default for name, (default, _) in ARGUMENTS[kind].items()}
        return plan(kind, defaults | {"out": str(tmp_path / "out")} | given, tmp_path)

    return make


def test_the_papers_five_nodes(planned):
    steps = planned("point", namespace="/lab", speed="3")
    assert {node.executable for node in steps.nodes} == {"dither", "estimator", "predictor", "qp_filter", "sensor"}
    assert steps.namespace == "lab" and load(steps.nodes[0].parameters[0]) == load("obstacle", {"sim.speed": 3})


@pytest.mark.parametrize("kind", ["mobile", "gazebo"])
@pytest.mark.parametrize("own", ["0", "77"])
def test_a_simulation_cannot_reach_a_real_robot(planned, monkeypatch, kind, own):
    monkeypatch.setenv("ROS_DOMAIN_ID", own)
    monkeypatch.setenv("ROS_STATIC_PEERS", "robot.invalid")
    environment = planned(kind).environment
    assert environment["ROS_DOMAIN_ID"] != own and environment["ROS_STATIC_PEERS"] == ""
    assert (environment["ROS_AUTOMATIC_DISCOVERY_RANGE"], environment["GZ_IP"]) == ("LOCALHOST", "127.0.0.1")


def test_a_simulations_saved_file_does_not_start_a_real_robot(planned, tmp_path):
    saved = Path(planned("mobile").nodes[0].parameters[0]).rename(tmp_path / "saved.yaml")
    assert load(saved).ros.autostart
    assert not load(planned("robot", profile=str(saved)).nodes[0].parameters[0]).ros.autostart


def test_a_robot_starts_still_and_records_its_own_topics(planned):
    steps = planned("robot", namespace="tb1", field_topic="/gas", scan_topic="lidar/scan", record="true", rviz="True")
    assert not load(steps.nodes[0].parameters[0]).ros.autostart and not steps.environment
    assert steps.remappings == [("scan", "lidar/scan"), ("field", "/gas")] and steps.nodes[-1].package == "rviz2"
    assert {"/gas", "/tb1/lidar/scan", "/tb1/odom", "/tb1/cmd_vel", "/diagnostics"} < set(steps.commands[0][0])


def test_the_safety_filter_runs_alone_between_the_users_topics(planned):
    steps = planned("safety_filter", profile="turtlebot4", cmd_vel_in_topic="/teleop", record="true")
    assert [node.executable for node in steps.nodes] == ["safety_filter"] and not steps.environment
    assert steps.remappings == [("cmd_vel_in", "/teleop")] and {"/teleop", "/cmd_vel"} < set(steps.commands[0][0])


@pytest.mark.parametrize(
    "given", [{"record": "maybe"}, {"storage": "zip"}, {"profile": "obstacle"}, {"namespace": "1st robot"}]
)
def test_bad_arguments_are_refused(planned, given):
    with pytest.raises(InputError, match=next(iter(given.values()))):
        planned("robot", **given)


@pytest.mark.parametrize("name", ["obstacle", "plant", "mobile", "robot", "gazebo", "safety_filter"])
def test_the_launch_files_load(name):
    pytest.importorskip("launch_ros", reason="launch_ros comes only with a ROS 2 installation")
    description = runpy.run_path(str(ROOT / "launch" / f"{name}.launch.py"))["generate_launch_description"]()
    assert "namespace" in {argument.name for argument in description.get_launch_arguments()}


def test_the_world_the_bridge_and_the_nodes_name_the_same_topics():
    in_world = {element.text for tag in ("topic", "odom_topic", "tf_topic") for element in WORLD.iter(tag)} | {"/clock"}
    assert {row["gz_topic_name"] for row in BRIDGE} == in_world - {"/contacts"}
    # The synthetic sensor supplies field, distance and wind; Gazebo supplies the rest, and has no hazard or fix.
    needed = {
        topic: kind
        for topic, kind in (graph.ROBOT_TOPICS | graph.TRUTH_TOPICS | {"tf": graph.MAP_TOPICS["tf"]}).items()
        if topic not in ("field", "distance", "hazard", "wind", "fix")
    }
    assert {row["ros_topic_name"]: row["ros_type_name"] for row in BRIDGE} == needed
    for row in BRIDGE:
        assert row["gz_topic_name"].strip("/") == row["ros_topic_name"].strip("/")
        assert row["direction"] == ("ROS_TO_GZ" if row["ros_topic_name"] == "cmd_vel" else "GZ_TO_ROS")


def test_the_world_downloads_nothing_and_matches_its_parameter_file():
    def numbers(element, path):
        return np.array(element.find(path).text.split(), float)

    assert not list(WORLD.iter("uri"))
    solids = WORLD.findall(".//model[@name='room']//collision")
    posts = [[*numbers(s, "pose")[:2], *numbers(s, ".//radius")] for s in solids if s.find(".//cylinder") is not None]
    boxes = [box(numbers(s, "pose")[:2], *numbers(s, ".//size")[:2]) for s in solids if s.find(".//box") is not None]
    world, places = build_world(load("gazebo").sim, 0.155), np.random.default_rng(0).uniform(-3, 3, (200, 2)) * [1.3, 1]
    in_gazebo = Layout([Circles(np.array(posts)), Polygons(boxes)], np.zeros(4))
    np.testing.assert_allclose(in_gazebo.distance(places), world.layout.distance(places), atol=1e-9)
    np.testing.assert_array_equal(numbers(WORLD, ".//model[@name='source']/pose")[:2], world.source)


def test_rviz_shows_our_topics():
    displays = yaml.safe_load((ROOT / "config" / "sanes.rviz").read_text())["Visualization Manager"]["Displays"]
    assert {display["Topic"]["Value"] for display in displays if "Topic" in display} == {"markers", "odom"}


def test_a_namespaces_transforms_are_recorded_and_each_topic_once(planned):
    recorded = planned("robot", namespace="tb4", record="true").commands[0][0]
    assert {"/tb4/tf", "/tb4/tf_static", "/tf", "/tf_static"} < set(recorded)
    assert planned("robot", record="true").commands[0][0].count("/tf_static") == 1


@pytest.mark.parametrize("distro", ["humble", "jazzy"])
def test_a_bag_can_be_asked_for_as_mcap(planned, monkeypatch, distro):
    monkeypatch.setenv("ROS_DISTRO", distro)
    assert "--storage mcap" in " ".join(planned("robot", record="true", storage="MCAP").commands[0][0])
    assert "--storage" not in planned("robot", record="true").commands[0][0]


def test_the_recorder_sees_the_whole_graph_behind_a_discovery_server(planned, monkeypatch):
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", "127.0.0.1:11811")
    assert planned("robot").environment == {"ROS_SUPER_CLIENT": "TRUE"}


@pytest.mark.parametrize("profile", ["jackal", "husky"])
def test_a_clearpath_profile_has_its_makers_topics_on_a_robot_only(planned, profile):
    own = [("odom", "platform/odom/filtered"), ("scan", "sensors/lidar2d_0/scan"), ("fix", "sensors/gps_0/fix")]
    assert planned("robot", profile=profile).remappings == own
    steps = planned("robot", profile=profile, odom_topic="odom")
    assert steps.remappings == own[1:] and load(steps.nodes[0].parameters[0]).ros.odom_topic == "odom"
    assert not planned("mobile", params_file=profile).remappings


def test_the_mux_example_is_stamped_as_stock_jazzy_bases_are():
    assert yaml.safe_load((ROOT / "examples" / "twist_mux.yaml").read_text())["twist_mux"]["ros__parameters"][
        "use_stamped"
    ]
