"""The nodes on a base that is not ours, in wall-clock time."""

import signal
import statistics
import subprocess
import sys
import time

import pytest
from helpers import extra, require, thorough

require("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped  # noqa: E402
from rcl_interfaces.srv import GetParameters, SetParameters  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402
from rig import Robot, Watcher, wait_for  # noqa: E402
from visualization_msgs.msg import MarkerArray  # noqa: E402

from sanes_ros.params.scenario import load  # noqa: E402
from sanes_ros.ros.graph import STAGES  # noqa: E402


@pytest.fixture(scope="module")
def watcher():
    watcher = Watcher()
    yield watcher
    watcher.close()


@thorough
def test_two_robots_in_two_namespaces_find_their_sources(watcher, tmp_path):
    with (
        Robot(watcher, tmp_path, "one", "Twist", "lamp") as one,
        Robot(watcher, tmp_path, "two", "TwistStamped", "lamp") as two,
    ):
        sources, markers = [], []
        watcher.node.create_subscription(PoseWithCovarianceStamped, "/one/source", sources.append, 1)
        watcher.node.create_subscription(MarkerArray, "/one/markers", markers.append, 1)
        for robot in (one, two):
            wait_for(lambda robot=robot: robot.said("not started"))
        time.sleep(1)
        assert not any(command["moving"] for command in one.commands + two.commands)
        assert one.ask("start").success and two.ask("start").success
        for robot in (one, two):
            wait_for(lambda robot=robot: robot.said("found"), 240)
        time.sleep(1.5)
        for robot in (one, two):
            last = robot.commands[-1]
            assert not last["moving"] and last["error"] < 0.3 and last["gap"] > 0
        place = sources[-1].pose.pose.position
        assert (place.x, place.y) == pytest.approx((2.6, 0.3), abs=0.3) and sources[-1].pose.covariance[0] > 0
        assert {marker.ns for marker in markers[-1].markers} >= {"trail", "free_space", "source"}
        assert [info.node_name for info in watcher.node.get_publishers_info_by_topic("/one/cmd_vel")] == ["base"]


@pytest.fixture(scope="class")
def launched(watcher, tmp_path_factory):
    with Robot(watcher, tmp_path_factory.mktemp("robot"), "faulty", nodes=(*STAGES, "base")) as robot:
        yield robot


class TestWhileDriving:
    @pytest.fixture
    def robot(self, launched):
        launched.ask("start")
        launched.wait_until_driving()
        return launched

    def seconds_to_stop(self, robot, cause):
        """Call it straight after the fault. The stop must last, and be explained."""
        began = time.time()
        time.sleep(1.2)
        stop = wait_for(lambda: next((c for c in robot.commands if c["t"] > began and not c["moving"]), None), 5)
        assert not any(c["moving"] for c in robot.commands if c["t"] > max(began + 0.5, stop["t"]))
        wait_for(lambda: robot.said(cause, began), 3)
        return stop["t"] - began

    def seconds_to_stop_without(self, robot, name, number):
        robot.nodes[name].send_signal(number)
        try:
            return self.seconds_to_stop(robot, f"the {name} node is silent")
        finally:
            if number == signal.SIGSTOP:
                robot.nodes[name].send_signal(signal.SIGCONT)
            else:
                robot.nodes[name].wait()
                robot.launch(name)
                robot.ask("start")
            robot.wait_until_driving()

    @pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
    @pytest.mark.parametrize("name", [STAGES[0], extra(STAGES[1]), extra(STAGES[2]), STAGES[3]])
    def test_a_frozen_or_killed_stage(self, robot, name, number):
        assert self.seconds_to_stop_without(robot, name, number) < 0.5

    @pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
    def test_a_frozen_or_killed_base_node(self, robot, number):
        """This zero comes from a new publisher, and DDS promises no time for matching one: see docs/safety.md."""
        assert statistics.median(self.seconds_to_stop_without(robot, "base", number) for _ in range(3)) < 0.5

    @pytest.mark.parametrize("topic", ["odom", "scan", "field"])
    def test_a_cut_input(self, robot, topic):
        robot.withhold(topic)
        try:
            assert self.seconds_to_stop(robot, f"{topic} has gone silent") < 0.5
        finally:
            robot.withhold("")
        robot.wait_until_driving()

    @pytest.mark.parametrize("service", ["stop", "reset"])
    def test_the_services_stop_it(self, robot, service):
        began = time.time()
        assert robot.ask(service).success
        assert self.seconds_to_stop(robot, "not started") < 0.5
        assert robot.said("a reset was asked for", began) == (service == "reset")

    def test_safe_parameters_change_and_others_are_refused(self, robot):
        def put(node, name, value):
            request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
            return robot.watcher.call(SetParameters, f"/faulty/{node}/set_parameters", request).results[0]

        assert "cannot change safely" in put("base", "radius", 0.01).reason
        assert "0.01 to 5" in put("base", "max_speed", 99).reason
        assert "on the base node" in put("qp_filter", "max_speed", 0.1).reason
        assert put("base", "max_speed", 0.1).successful
        robot.wait_until_driving()
        assert max(command["speed"] for command in robot.commands[-5:]) <= 0.1
        asked = GetParameters.Request(names=["max_speed"])
        assert (
            robot.watcher.call(GetParameters, "/faulty/qp_filter/get_parameters", asked).values[0].double_value == 0.1
        )

    @pytest.mark.parametrize("number", [signal.SIGINT, extra(signal.SIGTERM)])
    def test_a_signal_to_all_leaves_zero_as_the_last_command(self, robot, number):
        for node in robot.nodes.values():
            node.send_signal(number)
        assert [node.wait(20) for node in robot.nodes.values()] == [0] * 5
        time.sleep(0.3)
        last = robot.commands[-1]
        for name in list(robot.nodes):
            robot.launch(name)
        assert not last["moving"]


def test_a_node_whose_exit_hangs_ends_and_says_where():
    script = (
        "import atexit, time; from sanes_ros.nodes.common import runtime; runtime._LONGEST_EXIT = 2;"
        "atexit.register(lambda: time.sleep(600)); runtime.run('stuck', lambda node: setattr(node, 'exit_code', 0))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert done.returncode == -signal.SIGALRM and "in <lambda>" in done.stderr


@pytest.mark.long
def test_the_doctor_listens_and_never_commands(watcher, tmp_path, sanes):
    with Robot(watcher, tmp_path, "patient", "TwistStamped", nodes=()) as robot:
        wait_for(lambda: watcher.node.count_publishers("/patient/field"))
        code, text = sanes("doctor", "--namespace", "patient", "--seconds", 7, "--write", tmp_path / "start.yaml")
        assert code == 0, text
        for expected in (
            "best effort",
            "std_msgs/msg/Float32",
            "with noise 0.0",
            "takes geometry_msgs/msg/TwistStamped",
        ):
            assert expected in text
        assert load(tmp_path / "start.yaml").ros.field_type == "std_msgs/msg/Float32"

        # On a busy computer, discovery may have to wait for an announcement that is repeated only after 3 s.
        code, text = sanes("doctor", "--seconds", 7, "--scan-topic", "/patient/odom", "--field-topic", "/patient/scan")
        assert code == 1
        for expected in (
            "one of /patient/odom",
            "not sensor_msgs/msg/LaserScan",
            "set field_member",
            "/patient/cmd_vel",
        ):
            assert expected in text
        assert not robot.commands
