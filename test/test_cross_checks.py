"""Scans, odometry, commands and stamps, checked against each other."""

import math
from dataclasses import replace

import numpy as np
import pytest
from drivers import ALARMS, FAULTS, PROFILES, trial, wrong_mount
from helpers import ROOM, drive, size

from sanes_ros import Command, Seeker
from sanes_ros.bags.reader import Bag
from sanes_ros.bags.replay import replay
from sanes_ros.bags.scenario import bag_scenario
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile

FAULT_AT = 10.0


class Loop:
    """A simulated run in which `senses` may change what the robot is told, and `acts` what the base does."""

    def __init__(self, overrides=None):
        scenario = load("turtlebot3", ROOM | {"delay": 1.0, "sim.circles": [3.5, 4, 0.4]} | (overrides or {}))
        self.sim, self.bot = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller)
        self.run(FAULT_AT)

    def run(self, seconds, senses=lambda sensed: sensed, acts=lambda command: command):
        commands = []
        for _ in range(round(10 * seconds)):
            self.last = self.sim.sense()
            senses(self.last).tell(self.bot)
            commands.append(self.bot.command(self.last.time))
            self.sim.step(acts(commands[-1]))
            assert self.sim.clearance > 0
        return commands


def stop_reason(commands, within=5.0):
    """Why it stopped. It must have done so in time, and for good."""
    (last,) = set(commands[round(10 * within) :])
    assert (last.linear, last.angular, last.state) == (0, 0, "stopped")
    return last.reason


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(
    "world",
    [
        {"sim.seed": 11},
        ROOM | {"sim.start": [0.35, 3, 2.5]},
        {"sim.world": "given", "sim.start": [0, 0, 0], "sim.source": [3, 0], "sim.circles": [0.8, 0.1, 0.2]},
    ],
    ids=["room", "beside a wall", "one post"],
)
def test_a_wrong_mount_is_named_before_any_contact(world, profile, fault):
    result, commands = drive(world | wrong_mount(profile, *FAULTS[fault]) | {"sim.duration": 20.0}, profile)
    assert not result["collided"] and "scan_mount" in stop_reason(commands, 15.0)


def test_a_fast_lidar_is_checked_against_late_odometry():
    fast = {"control_period": 0.025, "sim.reading_rate": 40.0, "sim.duration": 12.0, "sim.seed": 11}
    scenario, poses = load("turtlebot3", fast | wrong_mount("turtlebot3", 180, False)), []

    class Late(Seeker):
        def observe_pose(self, *pose):
            poses.append(pose)
            super().observe_pose(*poses[max(len(poses) - 13, 0)])

    assert "scan_mount" in " ".join(run_mobile(scenario, controller=Late(scenario.controller))["diagnostics"])


@pytest.mark.long
def test_people_who_are_all_that_the_lidar_sees_only_make_it_pause():
    hall = {"sim.world": "given", "sim.start": [0, 0, 0], "sim.source": [4, 0], "sim.walkers": 2, "sim.duration": 25.0}
    said = " ".join(
        reason for seed in range(size(4, 8)) for reason in drive(hall | {"sim.seed": seed})[0]["diagnostics"]
    )
    assert "pausing" in said and "disagree" not in said


@pytest.mark.long
def test_the_same_mounts_collide_without_the_checks():
    assert sum(trial("turned_180_unchecked", seed)["collided"] for seed in range(4)) >= 3


@pytest.mark.parametrize("trouble", [{}, {"sim.walkers": 3}, {"sim.range_noise": 0.03, "sim.slip": 0.15}])
@pytest.mark.parametrize("profile", [*PROFILES, "holonomic"])
@pytest.mark.long
def test_a_sound_robot_is_never_stopped(profile, trouble):
    for seed in size((16,), (3, 16)):
        result, _ = drive({"sim.seed": seed, "sim.duration": 30.0} | trouble, profile)
        assert result["path_length"] > 0.5 and not any(alarm in " ".join(result["diagnostics"]) for alarm in ALARMS)


@pytest.mark.parametrize(
    ("overrides", "named"),
    [({}, ""), ({"scan_mount": [-0.04, 0, 0.001]}, "scan_mount"), ({"scan_upside_down": True}, "mirrored")],
)
@pytest.mark.long
def test_a_real_turtlebot_4_is_stopped_only_under_a_wrong_mount(data, overrides, named):
    bag = Bag(data / "bags" / "olin_sqlite3")
    steps = list(replay(bag, bag_scenario(bag, "turtlebot4", overrides)))[5:]
    stops = {step.replayed.reason for step in steps if step.replayed.state == "stopped"}
    assert len(stops) == bool(named) and all(named in reason for reason in stops)


@pytest.mark.parametrize("frozen", [2, 3], ids=["position", "whole pose"])
def test_frozen_odometry(frozen):
    loop = Loop()
    held = loop.last.pose[:frozen]
    reason = stop_reason(loop.run(8, senses=lambda sensed: replace(sensed, pose=(*held, *sensed.pose[frozen:]))))
    assert "odometry is frozen" in reason and "stalled" not in reason


@pytest.mark.parametrize("yaw", [-0.6, -1.2])
def test_frozen_odometry_is_named_where_one_wall_makes_it_look_like_another_fault(yaw):
    source = [9 * math.cos(yaw), 9 * math.sin(yaw)]
    loop = Loop({"sim.start": [0, 0, yaw], "sim.source": source, "sim.room": [-20, -2.5, 20, 20]})
    loop.run(0.1)
    held = loop.last.pose[:2]
    reason = loop.run(10, senses=lambda sensed: replace(sensed, pose=(*held, sensed.pose[2])))[-1].reason
    assert "odometry is frozen" in reason


@pytest.mark.long
def test_a_stalled_base_stays_stopped_until_resumed():
    loop = Loop()
    reason = stop_reason(loop.run(8, acts=lambda command: Command()))
    assert "stalled or locked out" in reason and "frozen" not in reason
    assert stop_reason(loop.run(20), 0) == reason
    loop.bot.resume()
    assert loop.run(90)[-1].state == "found"


def test_with_only_a_distance_it_names_both_causes():
    reason = stop_reason(Loop({"sim.ranging": "distance"}).run(8, acts=lambda command: Command()))
    assert "stalled" in reason and "frozen" in reason


@pytest.mark.parametrize(
    ("acts", "named"),
    [
        (lambda command: replace(command, linear=-command.linear), "signs"),
        (lambda command: replace(command, angular=-command.angular), "signs"),
        (lambda command: replace(command, linear=0.2), "second publisher"),
    ],
)
def test_a_base_that_does_something_else(acts, named):
    assert named in stop_reason(Loop({"max_speed": 0.05} if "publisher" in named else {}).run(8, acts=acts), 6.0)


def test_wheels_that_spin_on_the_spot():
    loop = Loop()
    place = loop.sim.base.pose

    def hold(command):
        loop.sim.base.pose = place
        return command

    assert "wheels slip" in stop_reason(loop.run(8, acts=hold))


def test_a_lidar_driver_that_repeats_its_last_scan():
    loop = Loop()
    old = loop.bot._buffer.views[-1].scan
    commands = loop.run(8, senses=lambda sensed: replace(sensed, scan=sensed.scan and replace(old, time=sensed.time)))
    assert "driver is frozen" in stop_reason(commands)


def restamped(sensed, topic, stamp):
    """For `Loop.run`: the message on `topic` gets the stamp `stamp(t)`."""

    class Told:
        def tell(self, bot):
            t = {name: stamp(sensed.time) if name == topic else sensed.time for name in ("odom", "scan", "field")}
            bot.observe_pose(t["odom"], *sensed.pose)
            if scan := sensed.scan:
                bot.observe_scan(t["scan"], scan.angle_min, scan.angle_increment, scan.ranges)
            for _, value in sensed.readings:
                bot.observe_field(t["field"], value)

    return Told()


@pytest.mark.parametrize(
    ("topic", "stamp", "named"),
    [
        ("scan", lambda t: t + 0.6, "stamps on scan are +0.6 s off the clock"),
        ("odom", lambda t: t + 0.6, "stamps on odom are +0.6 s off the clock"),
        ("odom", lambda t: t - 20, "stamps on odom are -20.0 s off the clock"),
        ("scan", lambda t: FAULT_AT, "stamps on scan do not advance"),
        ("odom", lambda t: FAULT_AT, "stamps on odom do not advance"),
        ("field", lambda t: FAULT_AT, "stamps on field do not advance"),
    ],
)
def test_stamps_that_disagree_with_arrival(topic, stamp, named):
    commands = Loop().run(3, senses=lambda sensed: restamped(sensed, topic, stamp))
    assert all(command.state == "stopped" for command in commands[8:]) and named in commands[-2].reason


def test_scans_that_are_older_than_their_stamps():
    loop, scans = Loop(), []

    def late(sensed):
        scans.extend([sensed.scan] if sensed.scan else [])
        return replace(sensed, scan=sensed.scan and replace(scans[max(len(scans) - 5, 0)], time=sensed.time))

    assert "scans disagree with odometry" in stop_reason(loop.run(20, senses=late), 15.0)


def test_found_outlasts_one_bad_stamp_on_any_input():
    loop = Loop()
    found = loop.run(80)[-1]
    assert found.state == "found"
    for topic in ("field", "scan", "odom"):
        for error in (1.5, 0.8, 1e6, -1.5, -1e6):
            commands = loop.run(0.2, senses=lambda sensed, topic=topic, error=error: once(sensed, topic, error))
            assert set(commands + loop.run(2)) == {found}, (topic, error)


def once(sensed, topic, error):
    return restamped(sensed, topic, lambda t: t + error) if sensed.scan else sensed


@pytest.mark.parametrize("silence", [0.0, 3.0])
def test_odometry_that_restarts_near_its_origin_does_not_move_the_fence(silence):
    loop = Loop({"sim.start": [0, 0, 0], "sim.room": [-3, -3, 7, 5], "max_speed": 0.05, "fence": [-2, -2, 2, 2]})
    assert 0.15 < math.hypot(*loop.last.pose[:2]) < 0.5
    loop.run(silence, senses=lambda sensed: replace(sensed, pose=(math.nan,) * 3))
    loop.sim.base.odometry = np.array([0, 0, loop.last.pose[2]])
    assert "fence may have moved" in stop_reason(loop.run(5), 1.5)


@pytest.mark.parametrize("seed", range(4))
def test_no_command_is_ever_non_finite(seed):
    loop, random = Loop(), np.random.default_rng(seed)
    nasty = [math.nan, math.inf, -math.inf, 1e300, -1e300, 0.0]
    for _ in range(25):
        t, bad = loop.last.time, float(random.choice(nasty))

        def spoilt(*values, bad=bad):
            return [bad if index == random.integers(len(values)) else value for index, value in enumerate(values)]

        commands = [loop.bot.command(float(random.choice(nasty[:3])))]
        loop.bot.observe_pose(*spoilt(t + 0.01, *loop.last.pose))
        stamp, first, step, near, far = spoilt(t + 0.01, 0.0, math.tau / 360, 0.12, 3.5)
        loop.bot.observe_scan(stamp, first, step, random.choice([*nasty, 2.0], 360), near, far)
        loop.bot.observe_field(*spoilt(t + 0.01, 1.0))
        commands += loop.run(0.5)
        assert np.isfinite([(c.linear, c.lateral, c.angular) for c in commands]).all()


def test_one_nan_for_the_time_changes_no_later_command():
    clean, spoilt = Loop(), Loop()
    assert spoilt.bot.command(math.nan).state == "stopped"
    assert spoilt.run(2) == clean.run(2)


def test_a_replay_checks_odometry_against_the_recorded_commands(tmp_path):
    run_mobile(load("turtlebot3", ROOM | {"sim.bag": True, "sim.duration": 30.0}), tmp_path)
    bag = Bag(tmp_path)
    steps = list(replay(bag, bag_scenario(bag, None, {"max_speed": 0.03, "seek": "minimum"})))[40:]
    assert max(step.difference for step in steps) > 0.1 and all(step.replayed.state != "stopped" for step in steps)
