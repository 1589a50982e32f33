"""The nodes of plant.launch.py on a plain rclpy plant, over DDS and in real time."""

import json
import math
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from helpers import ROOT, require
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from sanes_ros import InputError
from sanes_ros.bags.writer import BagWriter
from sanes_ros.params.scenario import load, save
from sanes_ros.ros import graph, messages, processes
from sanes_ros.ros.launch_plan import ARGUMENTS, plan

START, OPTIMUM = [-1.2, -0.1], (1.3, 0.1)


def planned(folder, **given):
    return plan("plant", {name: default for name, (default, _) in ARGUMENTS["plant"].items()} | given, folder)


class Plant:
    """The plain plant, the nodes that the launch file would start, and a stand-in for its recorder."""

    def __init__(self, watcher, folder, walls):
        self.watcher, self.applied, self.heard, self.log = watcher, [], [], folder / "log"
        save(load("real_plant", {"start": START, "delay": 1.0}), folder / "mine.yaml")
        given = {"profile": str(folder / "mine.yaml"), "objective_topic": "cost", "record": "true"}
        self.plan = planned(folder, **given, namespace="rig", out=str(folder / "out"))
        command = [sys.executable, str(ROOT / "test" / "plain_plant.py"), "rig", json.dumps(START), *map(str, walls)]
        self.own = processes.start(
            command, {}, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        threading.Thread(target=lambda: self.applied.extend(map(json.loads, self.own.stdout)), daemon=True).start()
        remappings = [word for old, new in self.plan.remappings for word in ("-r", f"{old}:={new}")]
        with self.log.open("w") as log:
            self.nodes = {
                node.executable: processes.start(
                    processes.node_command(node.executable, node.parameters[0], "rig", remappings), {}, stderr=log
                )
                for node in self.plan.nodes
            }

    def record(self):
        from sanes_ros.nodes.common.fill import message_class
        from sanes_ros.nodes.common.runtime import LATCHED

        kinds = graph.TOPIC_TYPES | {"cost": graph.TOPIC_TYPES["objective"], "barrier": "std_msgs/msg/Float32"}
        for topic in ("cost", "barrier", "theta", "centre", "sanes/parameters"):
            assert f"/rig/{topic}" in self.plan.commands[0][0]
            self.watcher.node.create_subscription(
                message_class(kinds[topic]),
                f"/rig/{topic}",
                lambda data, topic=topic: self.heard.append((f"/rig/{topic}", kinds[topic], time.time_ns(), data)),
                LATCHED if topic == "sanes/parameters" else 50,
                raw=True,
            )

    def ask(self, service):
        from std_srvs.srv import Trigger

        assert self.watcher.call(Trigger, f"/rig/{service}").success

    def withhold(self, topic):
        self.own.stdin.write(f"{topic}\n".encode())
        self.own.stdin.flush()

    def says(self, text):
        return next(
            (text in said for _, name, said in self.watcher.diagnostics[::-1] if name == "/rig/plant_io"), False
        )

    def swing(self):
        """Of the input over the last 50 samples."""
        return np.ptp([theta for _, theta, _ in self.applied[-50:]], axis=0).max()


@pytest.fixture
def plant(tmp_path, request):
    require("rclpy")
    from rig import Watcher

    plant = Plant(Watcher(), tmp_path, getattr(request, "param", ()))
    yield plant
    processes.end([*plant.nodes.values(), plant.own])
    plant.watcher.close()
    assert "Traceback" not in plant.log.read_text()


def test_a_plain_plant_is_driven_round_its_barrier_and_held_when_anything_fails(plant, sanes, summary, tmp_path):
    from rig import wait_for, write_bag

    plant.record()
    wait_for(lambda: plant.says("not started"))
    assert not plant.applied
    plant.ask("start")

    def arrived():
        recent = [theta for _, theta, _ in plant.applied[-1000:]]
        return len(recent) == 1000 and math.dist((np.min(recent, 0) + np.max(recent, 0)) / 2, OPTIMUM) < 0.05

    wait_for(lambda: time.sleep(1) or arrived(), 300)
    assert min(barrier for _, _, barrier in plant.applied) > 0
    assert max(abs(theta[1]) for _, theta, _ in plant.applied if abs(theta[0]) < 0.1) > 0.5

    plant.withhold("barrier")
    wait_for(lambda: plant.says("barrier readings are missing") and plant.swing() == 0)
    plant.withhold("")
    wait_for(lambda: plant.says("seeking") and plant.swing() > 0.05)

    plant.ask("stop")
    time.sleep(0.5)
    count = len(plant.applied)
    time.sleep(1.0)
    assert len(plant.applied) == count
    plant.ask("start")
    wait_for(lambda: len(plant.applied) > count + 5)
    assert math.dist(plant.applied[count][1], plant.applied[count - 1][1]) < 0.03

    plant.nodes["predictor"].kill()
    wait_for(lambda: plant.says("node is silent") and plant.swing() == 0)

    write_bag(tmp_path / "bag", list(plant.heard))
    assert sanes("report", tmp_path / "bag", "--out", tmp_path / "report")[0] == 0
    report = summary("report.json", tmp_path / "report")
    assert report["topics"]["objective"] == "/rig/cost" and math.dist(report["final_centre"], OPTIMUM) < 0.05
    assert (tmp_path / "report" / "report.png").stat().st_size > 20_000
    code, text = sanes("replay", tmp_path / "bag", "--out", tmp_path / "replay")
    assert code == 2 and "sanes report" in text


@pytest.mark.parametrize("plant", [[-0.8]], indirect=True)
def test_an_array_on_the_barrier_topic_is_several_barriers(plant):
    from rig import wait_for
    from std_msgs.msg import Float64MultiArray

    centres = plant.watcher.listen(Float64MultiArray, "/rig/centre")
    wait_for(lambda: plant.says("not started"))
    plant.ask("start")
    wait_for(lambda: centres and centres[-1].data[0] > START[0] + 0.1, 120)
    time.sleep(12)  # with the ball alone, it is past the wall three seconds later
    assert max(theta[0] for _, theta, _ in plant.applied) < -0.8 and plant.says("seeking")


def test_a_bag_of_several_barriers_reports_the_least(sanes, summary, tmp_path):
    require("rclpy")
    from rig import write_bag

    store, array = get_typestore(Stores.ROS2_JAZZY), graph.TOPIC_TYPES["theta"]
    layout = store.types["std_msgs/msg/MultiArrayLayout"]([], 0)
    bag = BagWriter(tmp_path / "one")
    topics = {"theta": "/theta", "barrier": "/barrier"}
    bag.write("sanes/parameters", 0.0, messages.parameters(0.0, {"plant": "point"}, topics))
    bag.close()
    with Reader(tmp_path / "one") as reader:
        records = [(each.topic, each.msgtype, t, data) for each, t, data in reader.messages()]
    for k, (topic, data) in enumerate([("/theta", [0, 1]), ("/barrier", [2, 0.5]), ("/barrier", [1, 3])], 1):
        records.append((topic, array, k, store.serialize_cdr(store.types[array](layout, np.array(data, float)), array)))
    assert sanes("report", write_bag(tmp_path / "bag", records), "--out", tmp_path / "report")[0] == 0
    assert summary("report.json", tmp_path / "report")["least_barrier_read"] == 0.5


def test_a_real_plant_is_on_the_users_network_and_needs_least_squares(tmp_path):
    steps = planned(tmp_path, theta_topic="/setpoint")
    assert [node.executable for node in steps.nodes] == ["estimator", "predictor", "qp_filter", "plant_io"]
    assert not steps.environment and steps.remappings == [("theta", "/setpoint")]
    with pytest.raises(InputError, match="least_squares"):
        planned(tmp_path, profile="obstacle")


def test_a_plants_bag_from_before_the_start_is_refused_plainly(sanes, tmp_path):
    bag = BagWriter(tmp_path / "bag")
    bag.write("sanes/parameters", 0.0, messages.parameters(0.0, {"plant": "point"}, {"theta": "/theta"}))
    bag.write("objective", 1.0, {"data": 1.0})
    bag.close()
    code, text = sanes("report", tmp_path / "bag", "--out", tmp_path / "report")
    assert code == 2 and "start service" in text
