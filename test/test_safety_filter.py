"""The filter behind someone else's commands, in Python and over DDS."""

import contextlib
import math
import time

import numpy as np
import pytest
from helpers import ROOM, require, tidy_scan
from test_people import steps

from sanes_ros import SafetyFilter


def on_an_empty_floor(profile="turtlebot3", **overrides):
    bot = SafetyFilter.from_config(profile, **overrides)
    bot.observe_pose(0, 0, 0, 0)
    bot.observe_scan(0, *tidy_scan(np.full(360, np.inf)))
    return bot


@pytest.mark.parametrize(
    ("profile", "given"),
    [
        ("turtlebot3", (0.22, 2.84, 0)),
        ("turtlebot3", (-0.001, 0, 0)),
        ("holonomic", (0.1, -1, 0.2)),
        ("husky", (0.3, 0.3, 0)),
    ],
)
def test_in_open_space_a_command_passes_unchanged(profile, given):
    command = on_an_empty_floor(profile).filter(0, *given)
    assert (command.linear, command.angular, command.lateral, command.reason) == (*given, "")


def test_a_command_past_the_limits_keeps_its_curvature():
    command = on_an_empty_floor().filter(0, 0.44, 1.0, 5.0)
    assert (command.linear, command.angular, command.lateral) == pytest.approx((0.22, 0.5, 0))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        ((0, math.nan, 0), "not finite"),
        ((0, 0, math.inf), "not finite"),
        ((math.nan, 0.1, 0), "clock"),
        ((2, 0.1, 0), "odom"),
    ],
)
def test_a_fault_stops_it_and_is_named(call, named):
    command = on_an_empty_floor().filter(*call)
    assert (command.linear, command.angular, command.state) == (0, 0, "stopped") and named in command.reason


@pytest.mark.parametrize(
    ("profile", "extra"),
    [
        ("turtlebot3_burger", {}),
        ("jackal", {"scan_mount": [0.1, 0, 0]}),
        ("husky", {"scan_mount": [0.3, 0, 0]}),
        ("turtlebot3", {"sim.ranging": "distance", "delay": 1.0}),
    ],
)
def test_driven_at_a_wall_it_comes_to_rest_and_can_back_away(profile, extra):
    world, rows = ROOM | {"sim.start": [6.5, 3, 0], "sim.duration": 34.0} | extra, []
    for sim, _, command in steps(world, profile, SafetyFilter, lambda t: (9.0 if t < 28 else -0.2, 0.0)):
        rows.append((sim.clearance, command))
    gap, held = rows[279]
    assert min(gap for gap, _ in rows) > 0.03 and gap < 0.2 and rows[-1][0] > gap + 0.05
    assert held.linear == 0 and held.reason.startswith("held") and not any("safety row" in c.reason for _, c in rows)


@pytest.mark.parametrize(("sent", "taken"), [("Twist", "TwistStamped"), ("TwistStamped", "Twist")])
def test_teleop_over_dds(tmp_path, sent, taken):
    require("rclpy")
    import geometry_msgs.msg
    from rig import Robot, Watcher, wait_for

    watcher, message = Watcher(), getattr(geometry_msgs.msg, sent)()
    getattr(message, "twist", message).linear.x = 0.22
    try:
        with Robot(watcher, tmp_path, f"teleop_{sent}", taken, nodes=("safety_filter",)) as robot:
            publisher = watcher.node.create_publisher(type(message), f"/teleop_{sent}/cmd_vel_in", 10)
            wait_for(lambda: robot.said("idle"))
            assert not robot.commands
            timer = watcher.node.create_timer(0.1, lambda: publisher.publish(message))
            wait_for(lambda: robot.said("limiting: held") and not any(c["moving"] for c in robot.commands[-15:]), 90)
            assert {c["speed"] for c in robot.commands if c["gap"] > 0.5} - {0.0} == {0.22} and robot.said("passing")
            assert 0.03 < robot.commands[-1]["gap"] < 0.12

            getattr(message, "twist", message).linear.x = -0.1
            wait_for(lambda: robot.commands[-1]["speed"] == -0.1)
            timer.cancel()
            wait_for(lambda: time.time() - robot.commands[-1]["t"] > 0.7)
            assert not robot.commands[-1]["moving"]
    finally:
        watcher.close()


def test_it_may_take_over_the_name_cmd_vel(tmp_path):
    """A name that is resolved and then remapped again would end at the wrong topic."""
    require("rclpy")
    from geometry_msgs.msg import Twist, TwistStamped, Vector3
    from rig import Robot, Watcher, wait_for

    ros = ["-r", "cmd_vel_in:=cmd_vel", "-r", "cmd_vel:=base_cmd_vel", "-r", "base_cmd_vel:=elsewhere"]
    with contextlib.closing(Watcher()) as watcher, Robot(watcher, tmp_path, "named", nodes=("safety_filter",), ros=ros):
        passed, publisher = (
            watcher.listen(TwistStamped, "/named/base_cmd_vel"),
            watcher.node.create_publisher(Twist, "/named/cmd_vel", 1),
        )
        watcher.node.create_timer(0.1, lambda: publisher.publish(Twist(linear=Vector3(x=0.05))))
        wait_for(lambda: passed and passed[-1].twist.linear.x == 0.05, 30)
