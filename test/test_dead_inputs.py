"""Inputs that have died but keep arriving, and healthy ones that look much the same."""

import math
from dataclasses import replace

import numpy as np
import pytest
from dead_inputs import DEATHS, PROFILES, Case, covered, draw, failures, trial
from helpers import ROOM, size, standing, tidy_scan
from test_hazard import HEAT, heater, roam

from sanes_ros import SafetyFilter, Seeker
from sanes_ros.core.history import History
from sanes_ros.core.inputs.reading_liveness import HazardLiveness
from sanes_ros.core.safety.cross_check import CrossCheck
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile import MobileSimulation

HALL = {"sim.world": "given", "sim.room": [0, 0, 20, 20], "sim.start": [2.5, 10, 0], "sim.source": [10, 10]}


def run(profile, overrides, senses=lambda sensed: sensed, wanted=None):
    """The simulation after its run, and every command. With `wanted`, a function of time, the filter runs alone."""
    scenario, commands = load(profile, overrides), []
    sim = MobileSimulation(scenario.sim, scenario.controller)
    bot = (SafetyFilter if wanted else Seeker)(scenario.controller)
    while not sim.over:
        sensed = senses(sim.sense())
        replace(sensed, readings=[] if wanted else sensed.readings).tell(bot)
        commands.append(bot.filter(sim.time, *wanted(sim.time)) if wanted else bot.command(sim.time))
        sim.step(commands[-1])
    assert sim.clearance > 0
    return sim, commands


def from_then_on(moment, death):
    return lambda sensed: sensed if sensed.time < moment else death(sensed, sensed, sensed.time - moment)


def stops(commands):
    """Why it stopped, once it had set off."""
    first = next(index for index, command in enumerate(commands) if command.linear)
    return {command.reason for command in commands[first:] if command.state == "stopped"}


@pytest.mark.parametrize("seed", range(0, len(DEATHS) * len(PROFILES), size(9, 1)))
def test_any_input_may_die_at_any_moment_on_any_profile(seed):
    assert not failures(trial(draw(seed)))


@pytest.mark.parametrize("seed", [30009, 30266, 30279, 31539, 51139, 60448, 60644])
@pytest.mark.long
def test_a_value_that_looks_round_and_a_fence_that_is_met_at_a_slant_or_a_creep(seed):
    assert not failures(trial(draw(seed)))


@pytest.mark.parametrize("death", [name for name in DEATHS if name.startswith("scan")])
@pytest.mark.parametrize(("profile", "place"), [("turtlebot3_burger", "corridor"), ("turtlebot3_waffle", "hall")])
def test_a_dead_lidar_is_named_at_once(profile, place, death):
    result = trial(Case(profile, death, place, 0.0 if "start" in death else 9.0, True, 0))
    assert not failures(result) and result["named_after"] < 1.5


def test_a_turtlebot_4s_covered_lidar_writes_inf_and_is_not_believed():
    assert "scan has hit nothing yet" in standing(bot=Seeker.from_config("turtlebot4"))[-1].reason


def test_a_cover_over_half_the_lidar_stops_it():
    world = ROOM | {"sim.start": [6, 4.5, 0], "sim.duration": 20.0}
    commands = run("turtlebot3_burger", world, from_then_on(2, covered(0.0, 1.0, 0.5)), lambda t: (0.2, 0))[1]
    assert "one side of scan" in commands[-1].reason


def test_specks_do_not_prove_that_a_covered_lidar_sees():
    world, blind = ROOM | {"sim.duration": 8.0}, from_then_on(3, covered(0.0))
    sunlit = with_specks()
    commands = run("turtlebot3_burger", world, lambda sensed: sunlit(blind(sensed)), lambda t: (0.2, 0))[1]
    assert all("vanished at once" in command.reason for command in commands[32:])


def test_a_noisy_lidar_that_freezes_is_named_before_the_robot_moves():
    bot, random = Seeker.from_config("turtlebot3"), np.random.default_rng(0)
    for step in range(5):
        scan = tidy_scan(random.normal(2, 0.01, 360))
        standing(scan, 0.1, bot, step / 10)
    assert "scan repeats itself" in standing(scan, 1, bot, 0.5)[-1].reason


def test_neither_a_new_search_nor_resume_mends_a_covered_lidar():
    bot = Seeker.from_config("turtlebot3_burger")
    standing(tidy_scan(np.full(360, 2.0)), 1, bot)
    standing(tidy_scan(np.zeros(360)), 1, bot, 1.0)
    bot._buffer.forget("a new search")
    bot.resume()
    assert "vanished" in standing(tidy_scan(np.zeros(360)), 3, bot, 2.0)[-1].reason


@pytest.mark.long
def test_a_hall_20_m_wide_is_crossed_on_the_lds_01s_zeros():
    blank = []

    def watch(sensed):
        blank.append(sensed.scan is not None and not sensed.scan.ranges.any())
        return sensed

    commands = run("turtlebot3_burger", HALL | {"sim.duration": 150.0}, watch)[1]
    assert not stops(commands) and commands[-1].state == "found" and sum(blank) > 100


def test_walkers_who_leave_the_lidars_range_in_that_hall_do_not_stop_the_robot():
    # Soon after this time, one of them walks through the robot, and so does cover its lidar.
    sim, commands = run("turtlebot3_burger", HALL | {"sim.walkers": 2, "sim.duration": 45.0}, wanted=lambda t: (0.2, 0))
    assert not stops(commands) and sim.base.pose[0] > 8


def test_a_driver_may_send_each_scan_twice():
    scans = []

    def twice(sensed):
        scans.append(sensed.scan or replace(scans[-1], time=sensed.time))
        return replace(sensed, scan=scans[-1])

    sim, commands = run("turtlebot3", ROOM | {"sim.duration": 15.0}, twice, lambda t: (0.2, 0))
    assert not stops(commands) and sim.base.pose[0] > 3.5


def with_specks():
    random = np.random.default_rng(0)

    def sunlit(sensed):
        if sensed.scan:
            sensed.scan.ranges[random.integers(0, 360, 3)] = random.uniform(0.15, 1, 3)
        return sensed

    return sunlit


@pytest.mark.parametrize("profile", ["turtlebot3", "turtlebot3_burger"])
@pytest.mark.long
def test_specks_are_not_people(profile):
    (clean, _), (sunlit, commands) = run(profile, ROOM), run(profile, ROOM, with_specks())
    assert commands[-1].state == "found" and sunlit.time < 1.3 * clean.time
    assert np.mean(["moves" in command.reason for command in commands]) < 0.02


def test_a_wire_that_one_beam_hits_is_no_speck():
    world = ROOM | {"sim.circles": [2, 3, 0.004], "sim.drift": 0.0, "sim.duration": 12.0}
    assert run("turtlebot3", world, wanted=lambda t: (0.2, 0))[0].base.pose[0] < 2


class Thermometer(SafetyFilter):
    """`written(t, reading)` is what its driver publishes."""

    def observe_hazard(self, t, value):
        super().observe_hazard(t, self.written(t, value))


def push_at_the_heater(written, noise=0.3, hazard=heater, seed=0, **overrides):
    bot = Thermometer.from_config("turtlebot3", **HEAT | overrides)
    bot.written = written
    return roam(bot, 50, hazard, lambda *_: (0.2, 0), noise=noise, seed=seed)


def sticks_at(moment, rounded=float):
    held = []

    def written(t, value):
        held[:] = [rounded(value)] if t < moment or not held else held
        return held[0]

    return written


@pytest.mark.parametrize(
    "written",
    [
        sticks_at(0),
        sticks_at(12),
        sticks_at(12, lambda value: round(value, 1)),
        lambda t, value: value if t < 12 else -127.0,
        lambda t, value: round(value) if t < 12 else -127,
        lambda t, value: round(value) if t < 12 else 0,
        lambda t, value: value if t < 12 else value - 100,
        lambda t, value: -127.0,
    ],
    ids=["from the start", "later", "in tenths", "-127", "whole, -127", "whole, 0", "noisy garbage", "always -127"],
)
def test_a_dead_thermometer_stops_it_within_the_limit(written):
    commands, rows = push_at_the_heater(written)
    assert rows[:, 3].max() < 45 and commands[-1].state == "stopped" and commands[-1].reason.startswith("hazard")


@pytest.mark.parametrize("noise", [0.0, 0.1, 0.3, 1.0])
@pytest.mark.parametrize("step", [1.0, 0.5, 0.0625])
@pytest.mark.long
def test_a_sensor_that_reads_in_steps_still_drives(step, noise):
    def patchy(t, place):
        return 20 + 4 * math.exp(-((place[0] - 1) ** 2) / 0.1)

    # How far it gets varies by metres with the noise, so that is judged on the median.
    runs = [
        push_at_the_heater(lambda t, value: step * round(value / step), noise, patchy, seed, hazard_slope=20)
        for seed in range(5 if noise else 1)
    ]
    assert not any(stops(commands) for commands, _ in runs) and np.median([rows[-1, 1] for _, rows in runs]) > 4


def test_steps_that_are_no_round_number_need_hazard_resolution():
    def fahrenheit(t, value):
        return (70 - 32) / 1.8

    flat = {"noise": 0.0, "hazard": lambda *_: 21.0}
    assert "hazard_resolution" in push_at_the_heater(fahrenheit, **flat)[0][-1].reason
    assert not stops(push_at_the_heater(fahrenheit, **flat, hazard_resolution=0.56)[0])


def test_a_distance_sensor_may_stay_at_the_end_of_its_range():
    def short(sensed):
        return replace(sensed, distances=[(stamp, min(metres, 2.0)) for stamp, metres in sensed.distances])

    world = HALL | {"sim.start": [1, 10, 0], "sim.ranging": "distance", "delay": 1.0, "sim.duration": 25.0}
    sim, commands = run("turtlebot3", world, short, lambda t: (0.2, 0))
    assert not stops(commands) and sim.base.pose[0] > 5


@pytest.mark.parametrize(("held_for", "drives"), [(0.25, True), (math.inf, False)])
def test_a_map_pose_may_be_held_between_updates_but_not_for_good(held_for, drives):
    safe, x, told = SafetyFilter.from_config("turtlebot3", fence=[-1, -1, 3, 1], fence_frame="map"), 0.0, 0.0
    for step in range(300):
        t, told = step / 10, x if x - told > held_for else told
        safe.observe_pose(t, x, 0.0, 0.0)
        safe.observe_map_pose(t, told, 0.0, 0.0)
        safe.observe_scan(t, *tidy_scan(np.full(360, np.inf)))
        x += (command := safe.filter(t, 0.2, 0.0)).linear / 10
    assert x < 3 - 0.105 and (x > 2.6) == drives and ("map pose is frozen" in command.reason) != drives


def test_a_localiser_that_stops_correcting_is_named():
    safe, x = SafetyFilter.from_config("turtlebot3", fence=[-1, -1, 30, 1], fence_frame="map"), 0.0
    for step in range(400):
        safe.observe_pose(step / 10, x, 0.0, 0.0)
        safe.observe_map_pose(step / 10, x + 0.01 * min(step // 10, 5), 0.0, 0.0)
        safe.observe_scan(step / 10, *tidy_scan(np.full(360, np.inf)))
        x += (command := safe.filter(step / 10, 0.2, 0.0)).linear / 10
    assert 5 < x < 6.5 and "no longer corrects" in command.reason


@pytest.mark.parametrize("profile", ["jackal", "husky"])
def test_a_first_run_is_slow_until_the_scans_verify_the_mount(profile):
    world = {"sim.world": "given", "sim.room": [-2, -2, 30, 2.5], "sim.start": [0, 0, 0], "sim.source": [9, 0]}
    commands = run(profile, world | {"sim.duration": 5.0}, wanted=lambda t: (2.0, 0))[1]
    assert max(command.linear for command in commands) <= 0.3 and "scan_mount" in commands[-1].reason
    swivel = run(
        profile,
        world | {"sim.duration": 12.0},
        wanted=lambda t: (2.0 * (t > 8), 0.5 * math.cos(math.pi * t / 4) * (t < 8)),
    )
    assert max(command.linear for command in swivel[1]) > 0.9


@pytest.mark.parametrize("mount", [(-0.2, 0.0), (0.15, 0.0), (0.0, 0.12)])
@pytest.mark.parametrize("profile", ["jackal", "husky"])
@pytest.mark.long
def test_a_lidar_off_the_centre_is_measured_and_named(profile, mount):
    world = {"sim.seed": 11, "sim.scan_mount": [*mount, 0], "sim.duration": 30.0}
    words = run(profile, world)[1][-1].reason.split()
    assert [float(words[words.index(axis) + 1]) for axis in "xy"] == pytest.approx(mount, abs=0.05)


def test_a_search_measures_the_lidars_place_before_it_drives_straight_past_a_wall():
    commands = run("husky", {"sim.seed": 81, "sim.scan_mount": [0.3, 0.2, 0], "sim.duration": 16.0})[1]
    assert "near x 0.3" in commands[-1].reason


def test_a_lidar_that_seems_off_the_centre_is_measured_before_the_robot_turns_beside_a_wall(monkeypatch):
    monkeypatch.setattr(CrossCheck, "wants_a_turn", False)  # as behind the safety filter, which has no first swing
    commands = run("husky", {"sim.seed": 14, "sim.scan_mount": [0, 0.12, 0], "sim.duration": 25.0})[1]
    assert "y 0.1" in commands[-1].reason


def test_driven_straight_at_a_wall_with_its_lidar_at_the_rear_it_stops_short():
    world = ROOM | {"sim.start": [6, 3, 0], "sim.scan_mount": [-0.4, 0, 0], "sim.duration": 30.0}
    assert "scan_mount" in run("husky", world, wanted=lambda t: (1.0, 0))[1][-1].reason


def test_a_turtlebot_4_backs_no_farther_than_its_base_allows():
    places = []

    def watch(sensed):
        places.append(sensed.pose[0])
        return sensed

    world = ROOM | {"sim.start": [2, 3, 0], "sim.duration": 15.0}
    commands = run("turtlebot4", world, watch, lambda t: (0.2 if 5 < t < 9 else -0.3, 0))[1]
    assert 0.1 < 2 - min(places[:50]) <= 0.15 and 0.1 < max(places) - places[-1] <= 0.15
    assert "max_reverse" in commands[-1].reason


def test_a_wall_at_the_edge_of_its_range_is_missed_once_it_should_be_well_inside():
    world = HALL | {"sim.start": [3.25, 10, math.pi], "sim.duration": 12.0}
    commands = run("turtlebot3_burger", world, from_then_on(3, covered(0.0)), lambda t: (0.2 * (t > 3), 0))[1]
    assert "vanished at once" in commands[-1].reason


@pytest.mark.parametrize(
    ("signal", "written"),
    [
        ("radiation", lambda t, count: 2),
        ("radiation", lambda t, count: 0),
        ("light", lambda t, count: count if t < 12 else 1),
        ("light", lambda t, count: count if t < 12 else 0),
    ],
)
@pytest.mark.long
def test_a_dead_counter_is_named_and_a_live_one_is_not(signal, written):
    random = np.random.default_rng(0)
    dead = push_at_the_heater(lambda t, _: written(t, random.poisson(0.7)), signal=signal)[0]
    live = push_at_the_heater(lambda *_: random.poisson(0.7), signal=signal)[0]
    assert "hazard is stuck" in dead[-1].reason and not stops(live)


@pytest.mark.parametrize(("noise", "dies"), [(0.2, False), (0.3, False), (0.4, False), (2.0, True)])
def test_whole_degrees_are_called_stuck_only_after_real_noise(noise, dies):
    settings, stuck = load("heater").controller, []
    for seed in range(100):
        random, check = np.random.default_rng(seed), HazardLiveness(History(4, 4))
        readings = [*np.rint(random.normal(20 + seed / 100, noise, 30 + seed)), 20.0, 20.0]
        stuck.append([check.doubt(k / 5, float(value), settings) for k, value in enumerate(readings)][-1] is not None)
    assert np.mean(stuck) > 0.95 if dies else not any(stuck)
