"""A base that cannot turn on the spot."""

import math
import subprocess
import sys

import hostile
import numpy as np
import pytest
from helpers import ROOM, ROOT, drive, require, size, tidy_scan

from sanes_ros import Command, InputError, SafetyFilter, Seeker
from sanes_ros.core.motion.arc_search import search_arcs
from sanes_ros.core.motion.vehicles import Ackermann
from sanes_ros.params.scenario import load

CAR = load("car").controller
UNTOLD = {
    "base": "ackermann",
    "min_turn_radius": 0.7,
    "footprint": [0.25, 0.15, 0.25, -0.15, -0.25, -0.15, -0.25, 0.15],
}


@pytest.mark.parametrize(("profile", "more"), [("car", {}), ("turtlebot3", UNTOLD)])
@pytest.mark.long
def test_it_backs_out_of_a_dead_end_and_finds_the_source_on_arcs_that_it_can_drive(profile, more):
    jambs = [0, 2.3, 2, 2.3, 2, 2.4, 0, 2.4, 0, 3.6, 2, 3.6, 2, 3.7, 0, 3.7]
    world = ROOM | {"sim.start": [1, 3, math.pi], "sim.polygons": jambs, "sim.polygon_sizes": [4, 4]}
    result, commands = drive(world | more, profile)
    assert result["outcome"] == "found" and result["least_clearance"] > 0.03
    assert math.dist(result["estimated_source"], result["source_in_odometry"]) < 0.3
    assert all(abs(each.angular) <= abs(each.linear) / 0.7 + 1e-9 and not each.lateral for each in commands)
    assert sum(each.linear < -0.1 for each in commands) > 10


@pytest.mark.parametrize("goal", [(-2, 0.3), (0.1, 0.5), (0.3, -1.0), (2, 1)])
def test_a_plan_ends_at_its_goal_and_respects_the_turning_radius(goal):
    way = np.linspace([0, 0], goal, 20)
    stretches = search_arcs(np.zeros(3), way, False, False, np.zeros((0, 2)), CAR)
    assert math.dist(stretches[-1].end, goal) < 0.15
    for stretch in stretches:
        steps = np.diff(stretch.places @ [1, 1j])
        assert (np.abs(np.angle(steps[1:] / steps[:-1])) <= np.abs(steps[1:]) / CAR.min_turn_radius).all()


@pytest.mark.parametrize(
    ("given", "sent"), [((0, 1), (0, 0)), ((0.2, 1), (0.2, 0.2 / 0.7)), ((-0.2, 0.1), (-0.2, 0.1))]
)
def test_the_filter_passes_only_what_a_car_can_do(given, sent):
    bot = SafetyFilter.from_config("car")
    bot.observe_pose(0, 0, 0, 0)
    bot.observe_scan(0, *tidy_scan(np.full(360, np.inf)))
    command = bot.filter(0, *given)
    assert (command.linear, command.angular) == pytest.approx(sent)


@pytest.mark.parametrize("changes", [{"base": "ackermann"}, {"min_turn_radius": 0.7}])
def test_a_car_needs_its_turning_radius(changes):
    with pytest.raises(InputError, match="min_turn_radius"):
        Seeker.from_config("turtlebot3", **changes)


@pytest.mark.long
def test_hostile_commands_bring_no_car_into_contact():
    gaps, fence, driven, _ = np.transpose([hostile.trial(seed, True) for seed in range(size(24, 100))])
    assert gaps.min() > hostile.CONTACT and fence.min() > 0
    assert np.mean(np.minimum(gaps, fence) < 0.15) > 0.5 and np.median(driven) > 0.7


def test_the_envelope_holds_the_turn_that_slow_steering_goes_on_with():
    def turned(steering_rate):
        bot = SafetyFilter.from_config("car", steering_rate=steering_rate)
        rollout, twist = bot._pipeline.base._guard.rollout, hostile.Twist(0.4, 0, 0.4 / 0.7)
        for step in range(10):
            bot.observe_pose(step / 10, 0, 0, 0)
            rollout.record(step / 10, twist if step < 3 else hostile.Twist(0.4))
        return rollout.envelopes(1.0, hostile.Twist(0.4), np.ones(1), np.ones(1)).turns[1].item()

    # At 0.1 rad/s the wheels are still near full lock for all of the 0.3 m that the car needs to stop.
    assert turned(20.0) == 0 and turned(0.1) > 0.3


@pytest.mark.parametrize("speed", [0.3, -0.3])
def test_a_steering_angle_gives_the_turn_back(speed):
    require("ackermann_msgs")
    from sanes_ros.nodes.common.fill import fill, message_class
    from sanes_ros.ros import commands

    message = fill(message_class(commands.ACKERMANN)(), commands.ackermann(1.0, Command(speed, 0.3), "base", CAR))
    assert message.drive.steering_angle == pytest.approx(math.atan(0.32 * 0.3 / speed))
    assert commands.read_command(message, load("car"), 0.0).angular == pytest.approx(0.3)
    assert Ackermann(CAR).angle(hostile.Twist()) == 0


@pytest.mark.long
def test_ir_sims_car_reaches_the_source():
    require("irsim")
    output = subprocess.check_output(
        [sys.executable, ROOT / "examples" / "irsim_seeker.py", "1", "0", "car"], text=True
    )
    assert "1 of 1 reached the source; 0 contacts" in output
