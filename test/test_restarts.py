"""Each node in turn is killed and restarted, over DDS in wall-clock time. The robot never moves unasked."""

import contextlib
import signal
import time

import pytest
from helpers import THOROUGH, extra, require

require("sanes_ros_interfaces")

from action_msgs.msg import GoalStatus  # noqa: E402
from goals import Client  # noqa: E402
from rcl_interfaces.srv import GetParameters, SetParameters  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rig import Robot, Watcher, wait_for  # noqa: E402
from std_msgs.msg import Bool  # noqa: E402
from std_srvs.srv import SetBool  # noqa: E402

from sanes_ros.ros.graph import GRAPHS  # noqa: E402

NODES = ["estimator", "qp_filter", "base", "dither", extra("predictor"), extra("markers")]
WITH_MEMORY = ("estimator", "qp_filter", "base")
SIDE = 0.6
FENCE = [(-SIDE, -SIDE), (SIDE, SIDE)]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder, names = (
        tmp_path_factory.mktemp("restarts"),
        [name for name in GRAPHS["robot"] if THOROUGH or name != "markers"],
    )
    with (
        contextlib.closing(Watcher()) as watcher,
        Robot(
            watcher,
            folder,
            "phoenix",
            field="lamp",
            nodes=names,
            ros=["-p", "signal:=light", "-p", "sources:=1", "-p", "fault_timeout:=15"],
        ) as robot,
    ):
        yield Client(robot)


def restart(robot, name, number=signal.SIGKILL):
    """Returns once the new process has joined the others."""
    robot.nodes[name].send_signal(number)
    robot.nodes[name].wait()
    time.sleep(0.6)
    began = time.time()
    robot.launch(name)

    def whole():
        said = [text for t, node, text in robot.watcher.diagnostics if t > began and node == "/phoenix/base"]
        return said and not any(word in said[-1] for word in ("silent", "waiting", "nothing subscribes"))

    wait_for(whole)
    time.sleep(4 if name == "markers" else 1)
    wait_for(whole)


def moved(robot, since):
    return any(command["moving"] for command in robot.commands if command["t"] > since)


def assert_fenced(robot, since):
    assert max(max(abs(c["x"]), abs(c["y"])) for c in robot.commands if c["t"] > since) < SIDE - 0.105


def pause(robot, paused):
    assert robot.watcher.call(SetBool, "/phoenix/set_pause", SetBool.Request(data=paused)).success


@pytest.mark.parametrize("name", NODES)
def test_while_seeking(client, name):
    robot, began, handle = client.robot, time.time(), client.send(FENCE, "odom")
    client.wait_until_driving()
    killed = time.time()
    restart(robot, name)
    if name in WITH_MEMORY:
        time.sleep(2)
        assert not moved(robot, killed + 1)
        if name != "base":
            status, result = client.end_of(handle)
            assert status == GoalStatus.STATUS_ABORTED and f"the {name} node was restarted" in result.reason
        robot.ask("start")
    client.wait_until_driving()
    time.sleep(12 if name == "base" else 2)  # without the fence, it would be well on its way to the lamp by then
    assert_fenced(robot, began)
    robot.ask("stop")


@pytest.mark.parametrize("name", NODES)
def test_while_paused(client, name):
    robot, began = client.robot, time.time()
    client.send(FENCE, "odom")
    client.wait_until_driving()
    pause(robot, True)
    paused = time.time()
    restart(robot, name)
    wait_for(lambda: "paused" in robot.ask("start").message)
    time.sleep(1.5)
    assert not moved(robot, paused + 0.2) and client.states[-1].data == "paused"
    pause(robot, False)
    client.wait_until_driving()
    assert_fenced(robot, began)
    robot.ask("stop")


def test_a_pause_by_topic_and_a_live_parameter_outlast_the_base_node(client):
    robot, node = client.robot, client.robot.watcher.node
    slower = SetParameters.Request(parameters=[Parameter("max_speed", value=0.2).to_parameter_msg()])
    assert robot.watcher.call(SetParameters, "/phoenix/base/set_parameters", slower).results[0].successful
    publisher = node.create_publisher(Bool, "/phoenix/pause", 1)
    client.send(FENCE, "odom")
    wait_for(lambda: publisher.publish(Bool(data=True)) or client.states[-1].data == "paused")
    restart(robot, "base")
    wait_for(lambda: "publish false on pause" in robot.ask("start").message)
    asked = GetParameters.Request(names=["max_speed"])
    assert robot.watcher.call(GetParameters, "/phoenix/base/get_parameters", asked).values[0].double_value == 0.2
    wait_for(lambda: publisher.publish(Bool(data=False)) or client.states[-1].data in ("searching", "seeking"))
    robot.ask("stop")


def test_ctrl_c_during_a_goal_aborts_it(client):
    handle = client.send(FENCE, "odom")
    asked = client.request(handle.get_result_async)
    client.wait_until_driving()
    restart(client.robot, "base", signal.SIGINT)
    assert asked.result().status == GoalStatus.STATUS_ABORTED and "shut down" in asked.result().result.reason


def test_a_fault_that_lasts_aborts_the_goal(client):
    handle = client.send(FENCE, "odom")
    client.robot.withhold("scan")
    status, result = client.end_of(handle, 30)
    client.robot.withhold("")
    assert status == GoalStatus.STATUS_ABORTED and "scan" in result.reason


def test_after_found(client):
    """`start` begins this search, since a goal's end lets go of the base by itself."""
    robot = client.robot
    robot.ask("reset")
    for name in ("predictor", "dither", "markers", "estimator", "qp_filter", "base"):
        if client.states[-1].data != "found" or THOROUGH:
            robot.ask("start")
            client.wait_until_driving()
            wait_for(lambda: client.states[-1].data == "found", 200)
        if name in robot.nodes:
            parked, said = time.time(), len(client.states)
            restart(robot, name)
            wait_for(lambda: client.states[-1].data == "found", 10)
            time.sleep(1.5)
            assert not moved(robot, parked) and client.states[-1].data == "found", name
            assert not {"searching", "seeking"} & {state.data for state in client.states[said:]}, name
    robot.ask("start")
    client.wait_until_driving()
