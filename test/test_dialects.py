"""Lidars as their drivers write them: in the simulator, and under the shipped profiles."""

import math

import numpy as np
import pytest
from drivers import trial
from helpers import ROOM, drive, size, standing, tidy_scan

from sanes_ros import Seeker
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.values import Drive
from sanes_ros.params.scenario import load
from sanes_ros.params.sim_settings import SimSettings
from sanes_ros.sim.lidar import Lidar
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.obstacles import Circles, Polygons, walls


def sweep(shape, end=(0.0, 0.0, 0.0), **settings):
    """The scan of a base that goes from the origin to `end` between 1.0 and 1.2 s."""
    lidar = Lidar(SimSettings(**settings), MobileSettings())
    for t, share in ((1.0, 0.0), (1.1, 0.5), (1.2, 1.0)):
        lidar.follow(t, share * np.array(end))
    return lidar.scan(1.2, [shape], np.zeros(360))


@pytest.mark.parametrize(
    ("dialect", "far", "near"),
    [("rep117", math.inf, -math.inf), ("zero", 0, 0), ("not_a_number", math.nan, math.nan), ("beyond", 4.5, 4.5)],
)
def test_what_the_simulated_lidar_writes_for_no_return(dialect, far, near):
    scan = sweep(Circles(np.array([[1.5, 0, 0.5], [-0.15, 0, 0.05]])), no_return=dialect)
    np.testing.assert_array_equal(scan.ranges[[0, 90, 180]], [1.0, far, near])


@pytest.mark.parametrize(
    ("stamp", "time", "first", "last"), [("instant", 1.2, 0.4, 0.4), ("end", 1.2, 0.4, 0.0), ("start", 1.0, 0.0, 0.4)]
)
def test_each_beam_of_a_sweep_is_taken_at_its_own_heading(stamp, time, first, last):
    scan = sweep(Polygons(walls(-9, -9, 1, 9)), (0, 0, 0.4), scan_stamp=stamp)
    expected = 1 / np.cos([first, last - math.radians(1)])
    assert scan.time == time and scan.ranges[[0, -1]] == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(
    ("profile", "no_return", "stamp"),
    [("turtlebot3_burger", "zero", "end"), ("turtlebot3_waffle", "zero", "end"), ("turtlebot4", "rep117", "start")],
)
@pytest.mark.long
def test_a_shipped_profile_finds_the_source_through_its_own_driver(profile, no_return, stamp):
    assert (load(profile).sim.no_return, load(profile).sim.scan_stamp) == (no_return, stamp)
    for seed in range(size(1, 3)):
        result = trial(profile, seed)
        assert result["outcome"] == "found" and result["final_error"] < 0.3 and result["least_clearance"] > 0.03


@pytest.mark.parametrize("case", ["burger_nan", "burger_beyond"])
@pytest.mark.long
def test_other_ways_to_write_no_return(case):
    assert trial(case, 1)["outcome"] == "found"


def ram_a_wall_that_turns_dark(nothing, dark_within):
    """Least clearance in 40 s of driving at a wall, whose hits read `nothing` once they are `dark_within` metres."""
    scenario = load("turtlebot3_burger", ROOM | {"sim.start": [1.5, 3, math.pi], "sim.duration": 40.0})
    sim, bot, least = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller), math.inf
    while not sim.over:
        sensed = sim.sense()
        if sensed.scan:
            sensed.scan.ranges[sensed.scan.ranges < dark_within] = nothing
        sensed.tell(bot)
        sim.step(bot._pipeline.base.step(sensed.time, Drive(sensed.time, np.array([-0.2, 0.0]))))
        least = min(least, sim.clearance)
    return least


@pytest.mark.parametrize("nothing", [0.0, math.nan, 4.5])
@pytest.mark.parametrize("dark_within", [0.3, 1.0])
@pytest.mark.long
def test_a_hit_that_turns_to_no_return_is_remembered(nothing, dark_within):
    assert 0.02 < ram_a_wall_that_turns_dark(nothing, dark_within) < 0.15


def test_what_the_lidar_has_never_seen_is_the_stated_risk():
    assert ram_a_wall_that_turns_dark(0.0, 2.5) <= 0


def test_a_passer_by_is_forgotten_and_so_is_what_a_beam_sees_past():
    bot, ranges = Seeker.from_config("turtlebot3_burger"), np.zeros(360)
    ranges[:10] = ranges[100:110] = 1.0
    standing(tidy_scan(ranges), 2, bot)
    ranges[200:210] = 1.0
    standing(tidy_scan(ranges), 0.3, bot, start=2.0)
    ranges[:], ranges[95:115] = 0.0, 3.0
    standing(tidy_scan(ranges), 11, bot, start=2.3)
    left = bot._buffer.surroundings.hit_memory.vanished
    left = left[np.hypot(*left.T) < 2]
    assert len(left) > 3 and np.abs(left[:, 1]).max() < 0.2 and left[:, 0].min() > 0.9


def test_a_lidar_that_goes_blank_stops_it_until_it_sees_again():
    bot = Seeker.from_config("turtlebot3_burger")
    standing(tidy_scan(np.full(360, 2.0)), 1, bot)
    assert all("vanished at once" in command.reason for command in standing(tidy_scan(np.zeros(360)), 2, bot, 1.0))
    assert standing(tidy_scan(np.full(360, 2.0)), 1, bot, 3.0)[0].linear > 0


@pytest.mark.parametrize(("x", "drives"), [(-0.03, True), (0.0, True), (0.08, False)])
def test_a_half_scan_ahead_of_the_axle_names_the_cause(x, drives):
    last = standing((-math.pi / 2, math.pi / 180, np.full(181, np.inf)), scan_mount=[x, 0, 0])[-1]
    assert (last.linear > 0) == drives and ("scan_mount" in last.reason and "axle" in last.reason) != drives


@pytest.mark.parametrize("limits", [(0.12, 0.0), (0.12, math.nan), (5.0, 3.5)])
def test_a_scan_with_no_sound_limits_is_not_open_space(limits):
    last = standing((*tidy_scan(np.full(360, 2.0)), *limits), invalid_is_free=True)[-1]
    assert last.state == "stopped" and "range_max" in last.reason


def test_a_run_with_a_dialect_replays_exactly(tmp_path, sanes, summary):
    run_mobile(load("turtlebot3_burger", {"sim.bag": True, "sim.duration": 25.0}), tmp_path)
    assert sanes("replay", tmp_path, "--out", tmp_path)[0] == 0
    assert summary("replay.json")["differing"] == 0 and summary("replay.json")["steps"] == 250


def test_a_corridor_narrower_than_a_drawn_start_needs():
    world = {"sim.world": "given", "sim.room": [0, 0, 9, 1], "sim.start": [1, 0.5, 0], "sim.source": [5, 0.5]}
    assert drive(world | {"sim.duration": 20.0}, "turtlebot3_burger")[0]["path_length"] > 1
