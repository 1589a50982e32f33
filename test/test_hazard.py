"""A hazard on a base: its limit holds, it is estimated, and the robot stops or goes back when it must."""

import json
import math
from collections import deque

import numpy as np
import pytest
from helpers import ROOM, drive, require, size, standing, tidy_scan

from sanes_ros import InputError, SafetyFilter, Seeker
from sanes_ros.core.estimator import BEYOND_THE_LIMIT
from sanes_ros.core.inputs.same_sensor import SameSensor
from sanes_ros.core.model import LocalModel
from sanes_ros.core.values import Estimate
from sanes_ros.core.world.hazard import GOING_BACK, NO_WAY_BACK, TOO_STEEP
from sanes_ros.params.scenario import load, save
from sanes_ros.ros.launch_plan import ARGUMENTS, plan
from sanes_ros.sim.hazards import true_hazard
from sanes_ros.sim.world import world_for

HEAT = {"hazard_limit": 45, "hazard_slope": 52, "delay": 4.0, "signal": "light"}
OPEN = tidy_scan(np.full(360, np.inf))


def heater(t, place):
    return 20 + 60 * math.exp(-(math.dist(place, (2.5, 0)) ** 2) / (2 * 0.7**2))


def roam(bot, seconds, hazard=heater, teleop=None, delay=4.0, noise=0.3, mount=0.0, period=0.2, seed=0):
    """A unicycle on an open floor, written apart from the simulator, with a lamp at (5, 0).

    Gives the commands, and rows of time, x, y and the true hazard. Where `hazard` gives None, its sensor is silent.
    """
    random, pose, late, commands, rows = np.random.default_rng(seed), np.zeros(3), deque(), [], []
    for step in range(round(10 * seconds)):
        t, ahead = step / 10, np.array([math.cos(pose[2]), math.sin(pose[2])])
        true = hazard(t, pose[:2] + mount * ahead)
        bot.observe_pose(t, *pose)
        bot.observe_scan(t, *OPEN)
        if step % round(10 * period) == 0:
            late.append((t + delay, true, random.normal(1, 0.03) / (math.dist(pose[:2], (5, 0)) ** 2 + 0.1)))
        while late and late[0][0] <= t + 1e-6:
            _, value, light = late.popleft()
            if value is not None:
                bot.observe_hazard(t, value + random.normal(0, noise))
            if teleop is None:
                bot.observe_field(t, light)
        commands.append(command := bot.command(t) if teleop is None else bot.filter(t, *teleop(t, pose)))
        rows.append((t, *pose[:2], math.nan if true is None else true))
        pose += 0.1 * np.array([*(command.linear * ahead + command.lateral * ahead[::-1] * [-1, 1]), command.angular])
    return commands, np.array(rows)


@pytest.mark.long
def test_it_goes_round_a_heater_on_the_straight_way():
    commands, rows = roam(Seeker.from_config("turtlebot3", **HEAT), 260)
    assert rows[:, 3].max() < 45 and commands[-1].state == "found" and math.dist(rows[-1, 1:3], (5, 0)) < 0.3


@pytest.mark.parametrize("seed", range(6))
def test_the_guard_alone_keeps_the_limit_against_an_enemy(seed):
    """The hazard is a cone as steep as it may be, and the enemy steers at it."""
    random = np.random.default_rng(seed)
    delay, mount, noise, period = random.uniform(0.3, 5), 0.3 * (seed % 2), 0.5 * (seed % 3), (0.2, 1.0)[seed > 3]
    side, profile = (1, -1)[seed % 2], ("turtlebot3", "jackal")[seed in (2, 3)]
    told = {"hazard_limit": 0, "hazard_slope": 20, "hazard_delay": delay + random.uniform(-0.1, 0.1)}
    told |= {"hazard_side": "below" if side > 0 else "above", "hazard_mount": [mount, 0], "use_cbf": False}
    told |= {"cross_check": False}  # or the Jackal would stay slow, with no wall in sight to verify its lidar by

    def enemy(t, pose):
        return 2.0, 2 * math.remainder(math.atan2(-pose[1], 3 - pose[0]) - pose[2], math.tau) + math.sin(t)

    def cone(t, place):
        return side * 20 * (1 - math.dist(place, (3, 0)))

    _, rows = roam(SafetyFilter.from_config(profile, **told), 70, cone, enemy, delay, noise, mount, period)
    assert -8 < (side * rows[:, 3]).max() < 0


def test_without_the_guard_and_the_row_the_same_command_passes_it():
    bot = SafetyFilter.from_config("turtlebot3", **HEAT, use_guard=False, use_cbf=False)
    assert roam(bot, 30, teleop=lambda *_: (0.2, 0))[1][:, 3].max() > 70


def test_the_cbf_row_alone_stops_it_short_of_the_limit():
    bot = SafetyFilter.from_config("turtlebot3", **HEAT, use_guard=False)
    assert 28 < roam(bot, 60, teleop=lambda *_: (0.1, 0))[1][:, 3].max() < 45


def test_a_fast_robot_with_a_slow_sensor_still_has_an_estimate():
    bot = SafetyFilter.from_config("turtlebot3", **HEAT, use_guard=False, use_cbf=False)
    roam(bot, 25, lambda t, place: 20 + place[0], lambda *_: (0.2, 0), noise=0.01, period=1.0)
    assert bot._pipeline.memory.hazard_estimator.step(25.0).gradient[0] == pytest.approx(-1, abs=0.1)


def test_the_estimator_and_the_predictor_give_the_hazard_at_the_robot():
    def saddle(t, place):
        return 20 + 4 * place[0] - 3 * place[1] + place[0] * place[1]

    bot = SafetyFilter.from_config("turtlebot3", hazard_limit=45, hazard_slope=15, delay=2.0)
    _, rows = roam(bot, 25, saddle, lambda *_: (0.15, 0.3), delay=2.0, noise=0.01)
    late = bot._pipeline.memory.hazard_estimator.step(25.0)
    x, y = place = bot._buffer.pose[:2]
    now = bot._pipeline.predictor.step(Estimate(25.0, place, barriers=(late,))).hazard
    assert now.value == pytest.approx(45 - saddle(0, place), abs=0.1) and abs(late.value - now.value) > 0.5
    np.testing.assert_allclose(now.gradient, [-4 - y, 3 - x], atol=0.5)
    assert now.value - (45 - saddle(0, place)) < now.value_bound


@pytest.mark.parametrize(("bad", "why"), [(None, "hazard has gone silent"), (math.nan, "hazard carries no finite")])
def test_a_hazard_that_falls_silent_stops_the_robot(bad, why):
    commands, rows = roam(Seeker.from_config("turtlebot3", **HEAT), 35, lambda t, _: bad if 15 < t < 25 else 20.0)
    assert commands[185].linear > 0 and commands[-1].linear > 0
    assert all(c.state == "stopped" and why in c.reason and not c.linear for c in commands[225:285])


def test_it_does_not_move_before_the_hazard_is_heard():
    command = standing(**HEAT)[-1]
    assert command.state == "stopped" and command.reason == "waiting for the first message on hazard"


def test_a_hazard_past_its_limit_sends_it_back_the_way_it_came():
    def switched_on(t, place):
        return 20 + (t > 35) * 40 * min(max(place[0] - 0.5, 0), 1)

    commands, rows = roam(Seeker.from_config("turtlebot3", **HEAT), 70, switched_on)
    back = np.array([command.reason == GOING_BACK for command in commands])
    way_out = rows[: back.argmax(), 1:3]
    assert rows[360, 3] > 45 > rows[-150:, 3].max() and 39 <= rows[back, 0].min() < 40 and not back[-1]
    assert max(np.linalg.norm(way_out - place, axis=1).min() for place in rows[back, 1:3]) < 0.15


def test_the_safety_filter_then_lets_only_the_way_back_through():
    def hot(t, place):
        return 20 + 40 * (t > 12 and place[0] > 0.5)

    bot = SafetyFilter.from_config("turtlebot3", hazard_limit=45, hazard_slope=20, delay=1.0)
    commands, rows = roam(bot, 35, hot, lambda t, _: (0.15 if t < 22 else -0.15, 0), delay=1.0)
    assert rows[219, 1] - rows[135, 1] < 0.08 and commands[210].reason == GOING_BACK and rows[-1, 1] < 0.5


def test_with_no_way_back_it_stands_and_says_so():
    commands, rows = roam(Seeker.from_config("turtlebot3", **HEAT), 15, lambda *_: 50.0)
    assert not rows[:, 1:3].any() and (commands[-1].state, commands[-1].reason) == ("stopped", NO_WAY_BACK)


def test_a_limit_without_a_slope_is_refused_wherever_it_would_drive(sanes, tmp_path):
    save(load("heater", {"hazard_slope": "auto"}), file := tmp_path / "no_slope.yaml")
    for kind in (Seeker, SafetyFilter):
        with pytest.raises(InputError, match="hazard_slope"):
            kind.from_config(file)
    with pytest.raises(InputError, match="hazard_slope"):
        plan(
            "robot", {name: value for name, (value, _) in ARGUMENTS["robot"].items()} | {"profile": str(file)}, tmp_path
        )
    code, text = sanes("run", file, "--out", tmp_path / "run")
    assert code == 2 and "hazard_slope" in text and not (tmp_path / "run").exists()


def test_a_bag_that_was_recorded_without_a_slope_still_opens(sanes, summary, tmp_path):
    sanes("run", "heater", "--set", "sim.duration=15", "--bag", "--out", tmp_path)
    unknown = ("--set", "hazard_slope=auto", "--out", tmp_path / "read")
    assert sanes("report", tmp_path / "bag", *unknown)[0] == 0
    code, text = sanes("replay", tmp_path / "bag", *unknown)
    assert (
        code == 0 and "without the hazard's limit" in text and summary("replay.json", tmp_path / "read")["steps"] == 150
    )


def test_a_slope_that_the_readings_refute_is_named():
    bot = SafetyFilter.from_config("turtlebot3", hazard_limit=100, hazard_slope=5, delay=0.5)
    assert TOO_STEEP in [c.reason for c in roam(bot, 15, teleop=lambda *_: (0.2, 0), delay=0.5)[0]]


def test_a_room_that_warms_while_it_stands_is_no_slope():
    bot = SafetyFilter.from_config("turtlebot3", **HEAT)
    commands, _ = roam(bot, 30, lambda t, _: 10 + min(t, 10), lambda t, _: (0.05 * (t > 25), 0), noise=0.01)
    assert commands[-1].linear == 0.05 and TOO_STEEP not in [command.reason for command in commands]


@pytest.mark.parametrize("given", [{"hazard_slope": 3}, {"hazard_side": "above"}, {"hazard_delay": 1}])
def test_a_hazard_without_a_limit_is_refused(given, tmp_path):
    with pytest.raises(InputError, match="hazard_limit"):
        Seeker.from_config("turtlebot3", **given)
    with pytest.raises(InputError, match="hazard_limit"):
        SafetyFilter.from_config("turtlebot3").observe_hazard(0, 1)
    with pytest.raises(InputError, match="hazard_limit"):
        plan(
            "robot", {name: value for name, (value, _) in ARGUMENTS["robot"].items()} | {"hazard_topic": "t"}, tmp_path
        )


@pytest.mark.parametrize("name", ["heater", "radio_link"])
def test_the_shipped_slopes_bound_the_simulated_hazards(name):
    places = np.random.default_rng(0).uniform(0, 10, (20_000, 2))
    for seed in range(8):
        scenario = load(name, {"sim.seed": seed})
        hazard = true_hazard(scenario.sim, world_for(scenario.sim, scenario.controller))
        slopes = np.hypot(*((hazard.value(places + step) - hazard.value(places)) / 1e-4 for step in 1e-4 * np.eye(2)))
        assert 0.5 < slopes.max() / scenario.controller.hazard_slope <= 1
        assert scenario.controller.within_limit(hazard.value(places)).min() < 0


@pytest.mark.long
def test_a_link_is_kept_and_its_run_and_bag_report_the_hazard(sanes, summary, tmp_path):
    code, text = sanes("run", "radio_link", "--seed", 1, "--bag", "--out", tmp_path)
    result = summary()
    assert (code, result["outcome"]) == (0, "found") and "least hazard margin" in text
    levels = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)["hazard"]
    assert levels.min() + 72 == pytest.approx(result["least_hazard_margin"]) and levels.min() > -72
    assert sanes("report", tmp_path / "bag", "--out", tmp_path / "report")[0] == 0
    read = summary("report.json", tmp_path / "report")["least_hazard_margin_read"]
    assert read == pytest.approx(result["least_hazard_margin"], abs=4)
    assert sanes("replay", tmp_path / "bag", "--out", tmp_path / "replay")[0] == 0
    assert json.loads((tmp_path / "replay" / "replay.json").read_text())["largest_difference"] < 1e-6


@pytest.mark.long
def test_a_run_that_passes_the_limit_fails(sanes, summary, tmp_path):
    off = (
        "--set",
        "hazard_slope=0.1",
        "--set",
        "hazard_limit=22",
        "--set",
        "use_guard=false",
        "--set",
        "use_cbf=false",
    )
    assert sanes("run", "heater", "--seed", 2, *off, "--set", "sim.duration=40", "--out", tmp_path)[0] == 1
    assert summary()["outcome"] == "limit_passed"


@pytest.mark.long
def test_a_radiation_source_is_placed_from_outside_the_dose_limit():
    result, commands = drive(ROOM | {"sim.source": [5, 3]}, "dose_limit")
    assert (result["outcome"], commands[-1].reason) == ("unreachable", BEYOND_THE_LIMIT)
    assert result["least_hazard_margin"] > 0 and math.dist(commands[-1].source, result["source_in_odometry"]) < 0.5


@pytest.mark.parametrize(("kind", "same"), [("one", True), ("two", False), ("idle", False)])
def test_one_sensor_is_told_from_two(kind, same):
    sensors, counts = SameSensor(), np.random.default_rng(0).poisson(3, (2, 2000)) * (kind != "idle")
    for field, hazard in zip(counts[0, 1:], counts[int(kind == "two")], strict=False):
        sensors.note("field", field)
        sensors.note("hazard", hazard)
    assert sensors.holds == same


def test_the_clf_row_wins_back_progress_along_a_wall():
    def velocity(**switches):
        bot = Seeker.from_config("turtlebot3", **switches)
        wall, way = np.array([[0.15, 0.15]]), np.array([1.0, 0.0])
        return bot._pipeline.qp_filter.filter(0.2 * way, wall, descent=way)[0]

    plain, pulled = velocity(use_clf=False), velocity()
    assert pulled[0] > plain[0] + 0.005 and pulled.sum() == pytest.approx(plain.sum(), abs=1e-5)


def test_the_hazards_row_has_the_papers_margins():
    bot = SafetyFilter.from_config("turtlebot3", **HEAT)
    roam(bot, 8, lambda *_: 20.0, lambda *_: (0, 0))

    def approach(**bounds):
        model = LocalModel(0.0, np.zeros(2), 15.0, np.array([-30.0, 0]), np.zeros((2, 2)), **bounds)
        return 30 * bot._pipeline.qp_filter.filter(np.array([0.2, 0]), np.zeros((0, 2)), hazard=model)[0][0]

    assert approach() - approach(value_bound=4.2) == pytest.approx(1, abs=1e-3)
    assert approach() - approach(gradient_bound=5) == pytest.approx(1, abs=1e-3)


@pytest.mark.long
def test_the_nodes_keep_the_limit_over_dds(sanes, summary, tmp_path):
    require("rclpy")
    assert (
        sanes("run", "radio_link", "--seed", 1, "--ros", "--set", f"sim.duration={size(30, 600)}", "--out", tmp_path)[0]
        == 0
    )
    assert summary()["outcome"] == size("timeout", "found") and summary()["least_hazard_margin"] > 0
    assert summary()["path_length"] > 2
