"""Bodies that are not circles."""

import math

import numpy as np
import pytest
from bodies import LAMP, clutter, door
from helpers import ROOM, drive, size, standing, tidy_scan

from sanes_ros import InputError, SafetyFilter, Seeker
from sanes_ros.core.safety.base import SWINGING
from sanes_ros.core.safety.cross_check import UNPLACED
from sanes_ros.core.values import Drive, State
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.obstacles import Polygons, box, walls
from sanes_ros.sim.world import build_world, world_for

CORNERS = [[0.3, 0.2], [0.3, -0.2], [-0.1, -0.2], [-0.1, 0.2]]


def assert_found(result):
    assert result["outcome"] == "found" and result["final_error"] < 0.3 and result["least_clearance"] > 0.02, result


@pytest.mark.parametrize(
    "given", [CORNERS, np.array(CORNERS), np.ravel(CORNERS), "[ [.3,0.2], [0.3, -0.2],[-1e-1,-0.2], [-0.1, 0.2] ]"]
)
def test_a_footprint_may_be_written_as_in_nav2(given):
    settings = load("turtlebot3", {"footprint": given}).controller
    assert settings.footprint == tuple(np.ravel(CORNERS))
    assert (settings.body.radius, settings.body.half_width) == pytest.approx((math.hypot(0.3, 0.2), 0.2))
    assert settings.body.gaps(np.array([[1.0, 0.1], [0.0, -0.5]])) == pytest.approx([0.7, 0.3])


@pytest.mark.parametrize(
    "given",
    [
        [0.3, 0.2],
        [0.3, 0.2, 0.1],
        [1, 1, 2, 1, 2, 2],
        [30, 20, 30, -20, -30, 0],
        [-1, 0, 0, 0, 1, 0],
        "[[0.3, 0.2], [1]]",
        "[[a, b]]",
    ],
)
def test_a_footprint_that_is_no_outline_is_refused(given):
    with pytest.raises(InputError, match="footprint"):
        load("turtlebot3", {"footprint": given})


def test_a_large_circle_keeps_the_world_that_its_seed_always_drew():
    scenarios = [load("turtlebot3", {"radius": 0.6, "sim.seed": seed}) for seed in range(1, 5)]
    assert all((world_for(s.sim, s.controller).start == build_world(s.sim, 0.65).start).all() for s in scenarios)


def test_the_simulator_measures_from_the_outline():
    beside = ROOM | {"sim.start": [4, 0.5, 0]}
    gaps = [
        MobileSimulation((s := load("husky", beside | {"sim.start": [4, 0.5, yaw]})).sim, s.controller).clearance
        for yaw in (0, math.pi / 2, 1.0)
    ]
    assert gaps[:2] == pytest.approx([0.165, 0.005]) and gaps[2] < 0


@pytest.mark.parametrize("seed", range(size(1, 2)))
@pytest.mark.long
def test_a_husky_passes_a_door_that_its_circle_does_not(seed):
    assert_found(run_mobile(door(seed)))
    assert run_mobile(door(seed, footprint=[], radius=0.598, **{"sim.duration": 60.0}))["final_error"] > 1.5


SHAFTS = pytest.mark.xfail(reason="it may take shafts of light for a brighter lamp behind the wall")


@pytest.mark.parametrize("index", [39, pytest.param(21, marks=SHAFTS)])
@pytest.mark.long
def test_a_jackal_crosses_clutter(data, index):
    # With no map pose, the lamp would drift with odometry while the robot looks for a brighter one.
    assert_found(run_mobile(clutter(data, index, 0, **{"sim.map_pose": True})))


@pytest.mark.parametrize(("width", "turns"), [(0.8, False), (1.5, True)])
def test_a_turn_on_the_spot_is_checked(width, turns):
    bot, angles = SafetyFilter.from_config("husky", cross_check=False), np.radians(np.arange(360))
    ranges = Polygons(walls(-3, -width / 2, 3, width / 2)).cast(
        np.zeros(2), np.column_stack((np.cos(angles), np.sin(angles))), 9
    )
    bot.observe_pose(0, 0, 0, 0)
    bot.observe_scan(0, *tidy_scan(ranges))
    command = bot.filter(0, 0.0, 1.0)
    assert (command.angular, bool(command.reason)) == (turns, not turns)


class FrontLidar(Seeker):
    """270°, as on most Clearpath robots."""

    def observe_scan(self, t, angle_min, increment, ranges, *limits):
        super().observe_scan(t, -0.75 * math.pi, increment, np.roll(ranges, 135)[:271], *limits)


def test_it_backs_out_of_a_dead_end():
    block = [box(np.array([1.5, y]), 3, 2.5) for y in (1.25, 4.75)]
    world = ROOM | {
        "sim.polygons": np.ravel(block),
        "sim.polygon_sizes": [4, 4],
        "sim.start": [1, 3, math.pi],
        "scan_mount": [0.01, 0, 0],  # stated, since there is no room for the turn that would measure it
        "delay": 1.0,
    }
    result, commands = drive(world | LAMP, "husky")
    assert_found(result)
    assert sum(command.linear for command in commands if command.linear < 0) / 10 < -1.5


@pytest.mark.long
def test_it_passes_a_door_with_a_lidar_that_sees_only_ahead():
    scenario = door(1, scan_mount=[0.3, 0, 0])
    assert_found(run_mobile(scenario, controller=FrontLidar(scenario.controller)))


@pytest.mark.parametrize("driven", [0.0, 2.0])
def test_it_backs_only_through_space_that_it_has_seen(driven):
    bot, x = SafetyFilter.from_config("husky", cross_check=False), 0.0
    for step in range(200):
        bot.observe_pose(step / 10, x, 0.0, 0.0)
        bot.observe_scan(step / 10, -math.pi / 2, math.pi / 180, np.full(181, np.inf))
        x += bot.filter(step / 10, 0.5 if step < 20 * driven else -0.3, 0.0).linear / 10
    assert -0.03 < x < 0.1


@pytest.mark.parametrize("radius", [1.5, 4.0])
def test_a_wide_peak_radius_leads_no_route_through_a_wall(radius):
    bot = Seeker.from_config("turtlebot3", peak_radius=radius, delay=0.0)
    standing(tidy_scan(np.full(360, 1.0)), 3, bot)
    router = bot._pipeline.memory.navigator.router
    assert np.isfinite(router.cost(np.array([[0.5, 0.0], [2.0, 0.0], [-1.5, 1.5]]))).tolist() == [True, False, False]


def test_a_robot_that_is_held_for_its_lidars_place_turns_until_it_knows_it():
    scenario = load("jackal", ROOM | {"sim.start": [7.35, 5, 0]})
    simulation, bot, commands = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller), []
    for _ in range(200):
        (sensed := simulation.sense()).tell(bot)
        commands.append(bot._pipeline.base.step(sensed.time, Drive(sensed.time, np.array([0.2, 0]), State.SEEKING)))
        simulation.step(commands[-1])
        assert simulation.clearance > 0
    held = [command.reason in (UNPLACED, SWINGING) for command in commands]
    assert any(held) and not any(held[-40:]) and any(command.linear > 0 for command in commands[held.index(True) :])
