"""The guard over the whole space of its assumptions, and in the corners of it that once made contact."""

import math
from dataclasses import replace

import hostile
import numpy as np
import pytest

from sanes_ros.core.footprint import NORMALS
from sanes_ros.core.inputs.scan import Scan
from sanes_ros.core.safety.envelope import Rollout
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.values import Twist
from sanes_ros.core.world.buffer import SensorBuffer
from sanes_ros.sim.obstacles import Polygons, walls

TURTLEBOT = {"radius": 0.175, "max_speed": 1.0, "max_wheel_speed": 1.3, "max_turn_rate": 1.8, "max_acceleration": 2.5}
TURTLEBOT |= {"braking": 0.5, "latency": 0.2, "max_turn_acceleration": 3.2, "base": "differential", "delay": 1.0}
PLAIN = hostile.Case(
    profile=TURTLEBOT | {"scan_mount": [0, 0, 0]},
    outline=0.175 * np.exp(1j * np.arange(120) * math.tau / 120),
    walls=hostile.edges(hostile.box(-1.5, -0.8, 2.5, 0.8)),
    angles=np.radians(np.arange(360.0)),
    range_min=0.12,
    range_max=3.5,
    too_near=-math.inf,
    sweep=0.0,
    sweep_is_told=True,
    odom=(0.05, 0.0, 0.0),
    ranging=(0.2, 0.0, 0.0),
    has_lidar=True,
    command_periods=(0.1, 0.1),
)
CORNERS = {
    "a turn that winds down": {"profile": {"max_turn_acceleration": 1.0}},
    "a late, short scan": {"range_max": 1.0, "ranging": (0.1, 0.9, 0.0)},
    "late odometry at a fence": {"odom": (0.05, 0.9, 0.0), "profile": {"fence": [-1, -0.5, 1, -0.5, 1, 0.5, -1, 0.5]}},
    "commands every 25 to 300 ms": {"command_periods": (0.025, 0.3)},
    "a sweep with time_increment": {"sweep": 0.2},
    "a sweep without": {"sweep": 0.2, "sweep_is_told": False},
    **{
        f"range_min {metres}, too near reads {written}": {
            "range_min": metres,
            "too_near": written,
            "profile": {"max_speed": 0.3, "invalid_is_free": True},
        }
        for metres in (0.25, 0.45)
        for written in (-math.inf, math.inf, 0.0)
    },
}


@pytest.mark.long
def test_no_case_within_the_assumptions_makes_contact_or_crosses_the_fence():
    gaps, fence, driven, speeds = np.transpose([hostile.trial(seed) for seed in range(40)])
    assert gaps.min() > hostile.CONTACT and fence.min() > 0
    # A guard that refuses everything would pass that.
    assert np.mean(np.minimum(gaps, fence) < 0.15) > 0.5 and np.median(driven) > 1 and speeds.max() > 1.5


def test_the_same_cases_make_contact_without_the_guard():
    gaps = []
    for seed in range(8):
        case = hostile.draw(random := np.random.default_rng(seed))
        path = hostile.drive(case, random, hostile.our_guard(case)[0], lambda t, wanted: Twist(*wanted))
        gaps.append(hostile.least_gaps(case, path)[0])
    assert np.median(gaps) <= hostile.CONTACT


@pytest.mark.parametrize("name", CORNERS)
def test_a_corner_of_the_assumptions(name):
    case = replace(PLAIN, **CORNERS[name] | {"profile": PLAIN.profile | CORNERS[name].get("profile", {})})
    paths = [hostile.drive(case, np.random.default_rng(seed), *hostile.our_guard(case)) for seed in range(3)]
    gaps, fence = np.min([hostile.least_gaps(case, path) for path in paths], axis=0)
    assert gaps > 0.02 and fence > 0 and min(gaps, fence) < 0.19


def test_the_envelope_of_a_straight_run_is_the_stopping_distance():
    buffer = SensorBuffer(MobileSettings(radius=0.2, odometry_drift=0.0))
    buffer.observe_pose(5.0, 0.0, 0.0, 0.0)
    envelopes = Rollout(buffer).envelopes(5.0, Twist(1.0), np.array([1.0, 0.0]), np.ones(1))
    # Held for 0.3 s, late by 0.2 s, and 1 m of braking; the roll-out may add a step of 2.5 s / 32.
    ahead, left, behind = envelopes.supports[0, 0, : 3 * len(NORMALS) // 4 : len(NORMALS) // 4]
    assert 1.7 <= ahead < 1.78 and (left, behind) == pytest.approx((0.2, 0.2))
    assert envelopes.supports[1, 0] == pytest.approx(0.2) and envelopes.rest_at[0, 0] == pytest.approx(7.3)


@pytest.mark.parametrize(("told", "most"), [(True, (0, 0.002)), (False, (0.1, 9))])
def test_time_increment_straightens_a_scan_taken_in_a_turn(told, most):
    buffer, room, times = SensorBuffer(MobileSettings()), Polygons(walls(-2, -2, 2, 2)), np.arange(360) * 0.2 / 360
    angles = np.radians(np.arange(360)) + 2 * times
    rays = np.column_stack((np.cos(angles), np.sin(angles)))
    ranges = np.concatenate([room.cast(np.array([t, 0]), ray[None], 9) for t, ray in zip(times, rays, strict=True)])
    buffer.observe_scan(Scan(1.0, 0.0, math.tau / 360, ranges, 0.12, 9.0, told * times[1]))
    for t in (0.0, 0.1, 0.2):
        buffer.observe_pose(1 + t, t, 0.0, 2 * t)
    buffer.read_clock(1.2)
    assert most[0] <= np.abs(room.distance(buffer.surroundings.sight.hits)).max() < most[1]
