"""A Burger with its own lidar driver, over DDS, under the shipped profile; and what happens when it misbehaves."""

import contextlib
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT, require

require("rclpy")

from geometry_msgs.msg import Twist  # noqa: E402
from rig import Robot, Watcher, wait_for, write_bag  # noqa: E402

from sanes_ros.bags.outcome import read_outcome  # noqa: E402
from sanes_ros.bags.reader import Bag  # noqa: E402
from sanes_ros.nodes.common.fill import fill, message_class  # noqa: E402
from sanes_ros.nodes.common.runtime import LATCHED  # noqa: E402
from sanes_ros.nodes.common.subscriptions import ANY_PUBLISHER  # noqa: E402
from sanes_ros.params.scenario import load, save  # noqa: E402
from sanes_ros.ros import (  # noqa: E402
    messages,  # noqa: E402
    processes,  # noqa: E402
)
from sanes_ros.ros.graph import STAGES  # noqa: E402


def record(watcher, topics):
    """In the place of `ros2 bag record`: a list that fills with the topic, type, time and bytes of each message."""
    records, types = [], dict(watcher.node.get_topic_names_and_types())
    for topic in set(topics) & types.keys():

        def keep(data, topic=topic):
            records.append((topic, types[topic][0], time.time_ns(), data))

        qos = LATCHED if topic.endswith("/parameters") else ANY_PUBLISHER
        watcher.node.create_subscription(message_class(types[topic][0]), topic, keep, qos, raw=True)
    return records


def wait_at_the_lamp(robot):
    wait_for(lambda: any(word in robot.log.read_text() for word in (": found", "To go on")), 240)
    time.sleep(1)
    last, log = robot.commands[-1], robot.log.read_text()
    assert "To go on" not in log and not last["moving"] and last["error"] < 0.3 and last["gap"] > 0, log


def test_it_finds_the_lamp_and_its_bag_needs_no_flag(tmp_path, sanes, summary):
    with contextlib.closing(Watcher()) as watcher, Robot(watcher, tmp_path, "tb3", field="lamp", stock=True) as robot:
        wait_for(lambda: robot.said("not started") and watcher.node.count_publishers("/tb3/source"))
        records = record(watcher, robot.plan.commands[0][0])
        assert robot.ask("start").success
        wait_at_the_lamp(robot)
    inputs = [record for record in records if record[0] in ("/tb3/odom", "/tb3/scan", "/light", "/tb3/cmd_vel")]
    older = write_bag(tmp_path / "older", [record for record in records if record[0] != "/tb3/state"])
    assert read_outcome(Bag(older)).outcome == "found"
    for bag in (write_bag(tmp_path / "whole", records), write_bag(tmp_path / "inputs", inputs)):
        assert sanes("report", bag, "--out", tmp_path)[0] == 0
        assert summary("report.json")["topics"]["field"] == "/light"
        assert summary("report.json")["outcome"] == ("found" if bag.name == "whole" else "not recorded")
        code, text = sanes("locate", bag)
        place = [float(word.strip(",")) for word in text.split()[1:3]]
        assert code == 0 and place == pytest.approx([2.6, 0.3], abs=0.2)
    code, text = sanes("replay", tmp_path / "whole", "--out", tmp_path)
    assert code == 0 and "no field topic" not in text and "warning" not in text
    assert sum(summary("replay.json")["diagnostics"].values()) < 0.1 * summary("replay.json")["steps"]


@pytest.fixture
def discovery_server(monkeypatch):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    program = shutil.which("fast-discovery-server") or pytest.fail(
        "Fast DDS's fast-discovery-server is not on the PATH"
    )
    server = processes.start([program, "-i", "0", "-l", "127.0.0.1", "-p", str(port)], {}, stdout=subprocess.DEVNULL)
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", f"127.0.0.1:{port}")
    yield
    processes.end([server])


def test_it_drives_behind_a_discovery_server(discovery_server, monkeypatch, tmp_path):
    """No node may start in this process meanwhile: Fast DDS would keep the server for every later test."""
    monkeypatch.setenv("ROS_SUPER_CLIENT", "False")  # as a TurtleBot 4 has it, outside a terminal
    with Robot(None, tmp_path, "served", "TwistStamped", "lamp", stock=True) as robot:
        wait_for(lambda: "not started" in robot.log.read_text())
        doctor = [sys.executable, "-m", "sanes_ros", "doctor", "--namespace", "served", "--field-topic", "/light"]
        heard = subprocess.run(doctor, capture_output=True, text=True)
        assert heard.returncode == 0 and "under invalid_is_free" in heard.stdout, heard.stdout
        start = "import rig; w = rig.Watcher(); assert w.call(rig.Trigger, '/served/start').success; w.close()"
        subprocess.run([sys.executable, "-c", start], cwd=ROOT / "test", check=True)
        monkeypatch.delenv("ROS_DISCOVERY_SERVER")
        unheard = subprocess.run([*doctor, "--seconds", "2"], capture_output=True, text=True)
        assert unheard.returncode == 1 and "export ROS_DISCOVERY_SERVER" in unheard.stdout
        wait_for(lambda: robot.commands and robot.commands[-1]["error"] < 2)
        assert "To go on" not in robot.log.read_text()


@pytest.fixture(scope="class")
def launched(tmp_path_factory):
    folder, nodes = tmp_path_factory.mktemp("stock"), (*STAGES, "base")
    with contextlib.closing(Watcher()) as watcher, Robot(watcher, folder, "sick", nodes=nodes, stock=True) as robot:
        yield robot


class TestMisbehaving:
    @pytest.fixture
    def robot(self, launched):
        launched.withhold("")
        wait_for(lambda: launched.ask("start").message == "started")
        launched.wait_until_driving()
        return launched

    @pytest.mark.parametrize(
        ("fault", "named"),
        [("stall", "stalled or locked out"), ("restart", "odom jumped"), ("freeze", "odometry is frozen")],
    )
    def test_it_stops_says_which_and_waits_for_start(self, robot, fault, named):
        wait_for(lambda: sum(command["speed"] > 0.1 for command in robot.commands[-25:]) > 20)
        began = time.time()
        robot.withhold(fault)
        wait_for(lambda: robot.said(named, began) and robot.said("call the start service", began), 15)
        robot.withhold("")
        time.sleep(3)
        assert not any(command["moving"] for command in robot.commands if command["t"] > began + 5)
        assert not robot.commands[-1]["moving"] and robot.said(named, time.time() - 1.5)

    def test_a_second_publisher_on_cmd_vel_is_named(self, robot):
        assert not robot.said("another publisher")
        rival = robot.watcher.node.create_publisher(Twist, "/sick/cmd_vel", 1)
        wait_for(lambda: robot.said("another publisher on cmd_vel (/watcher)"), 15)
        robot.watcher.destroy(rival)


def test_mounts_come_from_the_namespaces_tf_static(tmp_path, sanes):
    require("tf2_msgs")
    with contextlib.closing(Watcher()) as watcher, Robot(watcher, tmp_path, "tb4", nodes=(), stock=True) as robot:
        kind = message_class("tf2_msgs/TFMessage")
        for topic, yaw in (("/tb4/tf_static", 0.0), ("/tf_static", 3.0)):  # the second is another robot's
            pose = messages.pose(-0.032, 0.0, yaw)
            link = {"header": messages.header(0, "base_footprint"), "child_frame_id": "base_scan"}
            link["transform"] = {"translation": pose["position"], "rotation": pose["orientation"]}
            watcher.node.create_publisher(kind, topic, LATCHED).publish(fill(kind(), {"transforms": [link]}))
        code, text = sanes(
            "doctor",
            "--namespace",
            "tb4",
            "--field-topic",
            "/light",
            "--profile",
            "turtlebot4",
            "--set",
            "mounts_from_tf=false",
        )
        assert code == 1 and "tf_static gives scan_mount [-0.032, 0.0, 0.0]" in text

        from_tf = load("turtlebot4", {"invalid_is_free": True})
        save(from_tf, Path(robot.plan.nodes[0].parameters[0]))
        for name in (*STAGES, "base"):
            robot.launch(name)
        wait_for(lambda: robot.ask("start").message == "started")
        robot.wait_until_driving()
        time.sleep(10)
        assert robot.commands[-1]["moving"] and not robot.said("scan_mount")
