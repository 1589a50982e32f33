"""The action, the pause and the state topic, with plain rclpy clients and a plain base, over DDS in wall-clock time."""

import math
import signal
import subprocess
import sys
import time

import pytest
import yaml
from helpers import ROOT, require

require("sanes_ros_interfaces")

from action_msgs.msg import GoalStatus  # noqa: E402
from geometry_msgs.msg import TransformStamped, TwistStamped  # noqa: E402
from goals import LATCHED, Client  # noqa: E402
from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rclpy.qos import qos_profile_sensor_data  # noqa: E402
from rig import Robot, Watcher, wait_for  # noqa: E402
from std_msgs.msg import Bool, String  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from sanes_ros.ros import processes  # noqa: E402
from sanes_ros.ros.graph import STAGES  # noqa: E402

LAMP_IN_THE_MAP = (10 - 0.3, 20 + 2.6)  # odometry's origin is at (10, 20), and its x is the map's y
ELSEWHERE = [(50.0, 50.0), (60.0, 60.0)]


class Mux:
    """Stands in for twist_mux, with the example's file: a command passes if no live input or lock outranks it."""

    def __init__(self, node, namespace):
        given = yaml.safe_load((ROOT / "examples" / "twist_mux.yaml").read_text())["twist_mux"]["ros__parameters"]
        self.inputs, (self.lock,) = given["topics"], given["locks"].values()
        self.heard, self.passed, self.locked = dict.fromkeys(self.inputs, -math.inf), [], False
        self.out = node.create_publisher(TwistStamped, f"/{namespace}/cmd_vel", 1)
        # The plain base has the name cmd_vel, so the mux's inputs get a namespace of their own.
        for name, entry in self.inputs.items():
            node.create_subscription(
                TwistStamped, f"/mux/{entry['topic']}", lambda m, name=name: self.take(name, m), 10
            )
        node.create_subscription(
            Bool, f"/{namespace}/{self.lock['topic']}", lambda m: setattr(self, "locked", m.data), 10
        )

    def take(self, name, message):
        self.heard[name] = now = time.time()
        live = [entry["priority"] for other, entry in self.inputs.items() if now - self.heard[other] < entry["timeout"]]
        if self.inputs[name]["priority"] >= max(*live, self.lock["priority"] * self.locked):
            self.out.publish(message)
            self.passed.append((now, name))


class Mission(Client):
    def __init__(self, robot):
        node = robot.watcher.node
        self.mux = Mux(node, "mission")
        self.pause = node.create_publisher(Bool, "/mission/pause", 10)
        link = TransformStamped(child_frame_id="odom")
        link.header.frame_id, link.transform.translation.x, link.transform.translation.y = "map", 10.0, 20.0
        link.transform.rotation.z = link.transform.rotation.w = math.sqrt(0.5)
        tf, nav2 = (
            node.create_publisher(TFMessage, "/mission/tf", 10),
            node.create_publisher(TwistStamped, "/mux/cmd_vel", 10),
        )
        node.create_timer(0.2, lambda: (tf.publish(TFMessage(transforms=[link])), nav2.publish(TwistStamped())))
        super().__init__(robot)

    def assert_lets_go(self):
        """The seeker's last command was a zero, and Nav2's then get through."""
        began = time.time()
        wait_for(lambda: self.mux.passed[-1][1] == "navigation" and self.mux.passed[-1][0] > began, 3)
        last = self.mux.heard["seeker"]
        time.sleep(0.5)
        assert self.mux.heard["seeker"] == last
        assert not [c for c in self.robot.commands if c["t"] < last + 0.2][-1]["moving"]


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    watcher, ros = Watcher(), ["-r", "cmd_vel:=/mux/seek_vel", "-p", "source_frame:=map", "-p", "signal:=light"]
    try:
        folder = tmp_path_factory.mktemp("mission")
        with Robot(watcher, folder, "mission", "TwistStamped", "lamp", (*STAGES, "base"), ros=ros) as robot:
            yield Mission(robot)
    finally:
        watcher.close()


def script(*arguments):
    command = [sys.executable, ROOT / "examples" / "mission.py", *arguments, "--ros-args", "-r", "__ns:=/mission"]
    return processes.start(command, {}, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_before_a_goal_it_is_idle_and_leaves_cmd_vel_alone(mission):
    mission.wait_for_state("idle")
    assert mission.mux.heard["seeker"] == -math.inf


def test_a_goal_gives_feedback_outlasts_bad_ones_and_is_cancelled(mission):
    handle = mission.send()
    mission.wait_until_driving()
    assert {"searching", "seeking"} & {feedback.state for feedback in mission.feedback}
    for bad, reason in (
        ({"fence": [(0.0, 0.0), (1.0, 1.0)], "frame": "world"}, "use map or odom"),
        ({"fence": [(0.0, 0.0)]}, "two opposite corners"),
        ({"time_limit": -1.0}, "time_limit cannot be"),
        ({"sources": 99}, "sources cannot be"),
    ):
        status, result = mission.end_of(mission.send(**bad))
        assert status == GoalStatus.STATUS_ABORTED and reason in result.reason
    assert mission.states[-1].data in ("searching", "seeking")
    mission.request(handle.cancel_goal_async)
    assert mission.end_of(handle)[0] == GoalStatus.STATUS_CANCELED
    mission.wait_for_state("idle")
    mission.assert_lets_go()


def test_a_goal_whose_fence_leaves_the_robot_out_is_aborted(mission):
    status, result = mission.end_of(mission.send(fence=ELSEWHERE))
    assert status == GoalStatus.STATUS_ABORTED and "outside the fence" in result.reason


def test_a_goal_ends_by_a_newer_one_or_by_the_stop_service(mission):
    first = mission.send()
    fence = Parameter("fence", value=[-4.0, -4.0, 4.0, 4.0]).to_parameter_msg()
    request = SetParameters.Request(parameters=[fence])
    assert mission.robot.watcher.call(SetParameters, "/mission/base/set_parameters", request).results[0].successful
    mission.wait_for_state("searching", "seeking")
    second = mission.send()
    assert "a new goal" in mission.end_of(first)[1].reason
    mission.robot.ask("stop")
    status, result = mission.end_of(second)
    assert status == GoalStatus.STATUS_ABORTED and "the stop service" in result.reason


def test_the_next_goal_is_paused_goes_on_with_nothing_forgotten_and_gets_the_source(mission):
    handle, robot = mission.send(fence=[(7.0, 17.0), (13.0, 24.5)], sources=1), mission.robot
    wait_for(lambda: mission.feedback and mission.feedback[-1].uncertainty < 1 and robot.commands[-1]["moving"], 120)
    before, began = mission.feedback[-1], time.time()
    mission.pause.publish(Bool(data=True))
    wait_for(lambda: mission.feedback[-1].state == "paused")
    time.sleep(2)
    since = [command for command in robot.commands if command["t"] > began]
    assert next(c["t"] for c in since if not c["moving"]) < began + 0.3 and mission.states[-1].data == "paused"
    assert not any(c["moving"] for c in since if c["t"] > began + 0.3) and mission.mux.heard["seeker"] < began + 1

    count = len(mission.feedback)
    mission.pause.publish(Bool(data=False))
    after = wait_for(lambda: next((f for f in mission.feedback[count:] if f.state in ("searching", "seeking")), None))
    # A search that had forgotten would have no estimate at all.
    assert after.state == "seeking" and after.uncertainty < 2 * before.uncertainty + 0.5

    status, result = mission.end_of(handle, 200)
    assert result.strength_interval[0] < result.strength == result.strengths[0] < result.strength_interval[1]
    place = result.estimate.pose.pose.position
    assert (status, result.state, result.estimate.header.frame_id) == (GoalStatus.STATUS_SUCCEEDED, "found", "map")
    assert math.dist((place.x, place.y), LAMP_IN_THE_MAP) < 0.3 and result.uncertainty < 0.5
    assert [pose.position for pose in result.sources.poses] == [place] and robot.commands[-1]["gap"] > 0
    mission.assert_lets_go()
    late = robot.watcher.listen(String, "/mission/state", LATCHED)
    assert wait_for(lambda: late)[-1].data == "found"


def test_start_after_found_begins_a_new_search(mission):
    mission.wait_for_state("found")
    count = len(mission.states)
    mission.robot.ask("start")
    mission.wait_until_driving()
    assert "searching" in [state.data for state in mission.states[count:]]


@pytest.mark.parametrize("qos", [LATCHED, qos_profile_sensor_data], ids=["latched", "best effort"])
def test_any_publisher_can_pause(mission, qos):
    node, handle = mission.robot.watcher.node, mission.send()
    wait_for(lambda: mission.feedback)
    publisher = node.create_publisher(Bool, "/mission/pause", qos)
    publisher.publish(Bool(data=True))
    wait_for(lambda: mission.states[-1].data == "paused" or (qos is not LATCHED and publisher.publish(Bool(data=True))))
    mission.robot.watcher.destroy(publisher)
    wait_for(
        lambda: (
            mission.pause.publish(Bool(data=False)) or not (mission.mux.locked or mission.states[-1].data == "paused")
        )
    )
    mission.request(handle.cancel_goal_async)
    mission.wait_for_state("idle")


def test_the_example_runs_out_of_time_or_is_interrupted(mission):
    with script("--time-limit", "2") as run:
        assert "timed_out: time_limit has passed" in run.communicate(timeout=60)[0] and run.returncode == 1
    mission.wait_for_state("timed_out")
    with script() as run:
        mission.wait_until_driving()
        run.send_signal(signal.SIGINT)
        assert "cancelled" in run.communicate(timeout=20)[0]
    mission.wait_for_state("idle")
    mission.assert_lets_go()


def test_the_example_gives_up_on_a_server_that_is_killed(mission):
    with script() as run:
        mission.wait_until_driving()
        mission.robot.nodes["base"].kill()
        assert "fallen silent" in run.communicate(timeout=30)[0] and run.returncode == 1
