"""A fence that changes while the robot drives, or lies in the map frame."""

import math

import numpy as np
import pytest
from helpers import ROOM, drive, standing

from sanes_ros import InputError, SafetyFilter, Seeker
from sanes_ros.core.world.fence import Fence
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile_run import run_mobile


def test_a_new_fence_holds_at_once_and_its_removal_lets_the_search_end():
    class Fenced(Seeker):
        farthest = 0.0

        def command(self, t):
            if t in (8.0, 25.0):
                self.set_fence([[0, 0], [2.5, 6]] if t < 25 else [])
            self.farthest = max(self.farthest, self._buffer.pose[0] * (t < 25))
            return super().command(t)

    scenario = load("turtlebot3", ROOM)
    result = run_mobile(scenario, controller=(bot := Fenced(scenario.controller)))
    assert 2.1 < bot.farthest < 2.5 - 0.1 and result["outcome"] == "found"


def test_a_fence_in_the_map_follows_the_map_pose():
    """Odometry's x is the map's y, and at 4 s the localiser moves the robot 0.4 m back."""
    safe, x, stops = SafetyFilter.from_config("turtlebot3", fence=[9, 19, 11, 20.5], fence_frame="map"), 0.0, []
    for step in range(100):
        t = step / 10
        safe.observe_pose(t, x, 0.0, 0.0)
        safe.observe_map_pose(t, 10.0, 20 + x - 0.4 * (t >= 4), math.pi / 2)
        safe.observe_scan(t, 0.0, math.tau / 360, np.full(360, np.inf))
        x += safe.filter(t, 0.2, 0.0).linear / 10
        stops.append(x)
    assert 0.2 < stops[39] < 0.5 - 0.105 - 0.1 and 0.6 < stops[-1] < 0.9 - 0.105 - 0.1


def test_a_fence_in_the_map_stops_the_robot_until_there_is_a_map_pose():
    last = standing(fence=[-5, -5, 5, 5], fence_frame="map")[-1]
    assert (last.state, last.linear) == ("stopped", 0) and "no map pose" in last.reason


@pytest.mark.parametrize(("side", "returns"), [(1.2, True), (1.5, False)])
def test_from_outside_it_drives_back_in_or_says_that_it_cannot(side, returns):
    result, commands = drive(ROOM | {"fence": [side, 0, 7, 6], "sim.duration": 15.0})
    assert (result["path_length"] > 1, "outside the fence" in commands[-1].reason) == (returns, not returns)


@pytest.mark.parametrize("bad", [([0, 0],), ([0, 0, 1, math.nan],), ([0, 0, 1, 1], "world")])
def test_a_bad_fence_is_refused_and_the_old_one_stays(bad):
    bot = Seeker.from_config("turtlebot3", fence=[5, 5, 6, 6], delay=0.0)
    with pytest.raises(InputError, match="fence"):
        bot.set_fence(*bad)
    assert "outside the fence" in standing(bot=bot)[-1].reason


@pytest.mark.parametrize("corners", [[[0, 0], [4, 0], [4, 4], [0, 0]], [[0, 0], [4, 0], [4, 0], [4, 4]]])
def test_a_corner_may_be_repeated(corners):
    fence = Fence(load("turtlebot3", {"fence": corners}).controller.fence)
    assert sorted(fence.depths(np.array([3.0, 1.0]))) == pytest.approx([1, 1, math.sqrt(2)])


@pytest.mark.parametrize(("left", "named"), [(1.0, "outside the fence"), (-0.15, "the fence is too near")])
@pytest.mark.parametrize("switches", [{}, {"use_cbf": False}])
def test_the_safety_filter_names_the_fence_that_holds_it(left, named, switches):
    safe, x = SafetyFilter.from_config("turtlebot3", fence=[left, -1, 3, 1], **switches), 0.0
    for step in range(30):
        safe.observe_pose(step / 10, x, 0.0, 0.0)
        safe.observe_scan(step / 10, 0.0, math.tau / 360, np.full(360, np.inf))
        x += (command := safe.filter(step / 10, -0.2, 0.0)).linear / 10
    assert command.linear == 0 and named in command.reason
