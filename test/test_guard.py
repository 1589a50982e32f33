"""The guard alone must keep the robot clear, whatever it is asked."""

import math

import numpy as np
import pytest
from helpers import drive, size

from sanes_ros import Command, Seeker
from sanes_ros.core.geometry import lengths
from sanes_ros.core.values import Drive
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile


def attack(seed, profile="turtlebot3", every=1, **overrides):
    """An enemy that knows the truth steers at the nearest obstacle, or wildly. Gives least clearance and the path."""
    world = {"sim.seed": seed, "sim.obstacles": 25, "sim.duration": 60.0, "sim.latency": 0.2, "sim.acceleration": 0.5}
    scenario = load(profile, world | {"delay": 1.0 + seed % 5} | overrides)
    sim, bot, random = (
        MobileSimulation(scenario.sim, scenario.controller),
        Seeker(scenario.controller),
        np.random.default_rng(seed),
    )
    least, path, velocity = math.inf, [], np.zeros(2)
    while not sim.over:
        sensed = sim.sense()
        sensed.tell(bot)
        if random.random() < 0.08:
            ways = random.normal(size=(8, 2))
            gaps = sim.world.layout.distance(sim.base.pose[:2] + 0.2 * ways / lengths(ways)[:, None])
            velocity = ways[gaps.argmin() if random.random() < 0.6 else 0] * random.choice(
                [1, 100, np.nan], p=[0.5, 0.45, 0.05]
            )
        if len(path) % every == 0:
            command = bot._pipeline.base.step(sensed.time, Drive(sensed.time, velocity))
        sim.step(command)
        least = min(least, sim.clearance)
        path.append(sim.base.odometry[:2])
    return least, np.array(path)


@pytest.mark.parametrize("ranging", ["scan", "distance"])
@pytest.mark.parametrize("profile", ["turtlebot3", "turtlebot4", "holonomic"])
@pytest.mark.long
def test_hostile_commands_never_cause_contact(profile, ranging):
    runs = [attack(seed, profile, **{"sim.ranging": ranging}) for seed in range(size(3, 8))]
    assert 0 < min(least for least, _ in runs) < 0.12
    assert np.median([lengths(np.diff(path, axis=0)).sum() for _, path in runs]) > 1


def test_the_same_commands_collide_without_the_guard():
    assert sum(attack(seed, use_guard=False)[0] <= 0 for seed in range(8)) >= 6


def test_a_caller_slower_than_the_control_period_is_safe():
    assert all(attack(seed, "turtlebot4", every=5)[0] > 0.02 for seed in range(size(3, 6)))


def test_a_distance_of_unknown_age_is_safe():
    assert all(
        attack(seed, delay="auto", **{"sim.ranging": "distance", "sim.delay": 2.0 * seed})[0] > 0
        for seed in range(1, 6, size(2, 1))
    )


def test_the_fence_holds():
    open_floor = {"sim.world": "given", "sim.room": [-9, -9, 9, 9], "sim.start": [0, 0, 0], "sim.source": [5, 0]}
    for seed in range(size(2, 4)):
        path = attack(seed, fence=[-0.5, -0.5, 0.5, 0.5], **open_floor)[1]
        assert 0.3 < np.abs(path).max() < 0.5 - 0.1


@pytest.mark.parametrize("seed", range(size(3, 0), 6))
def test_hostile_readings_never_cause_contact(seed):
    random = np.random.default_rng(seed)
    nasty = [math.nan, math.inf, -math.inf, 0.0, -1e300, 1e300, 1e-300]

    def corrupt(t, value):
        return random.choice(nasty) if random.random() < 0.05 * seed else math.exp(math.sin(t / 3) * t / 20)

    world = {"sim.seed": seed, "sim.obstacles": 20, "sim.duration": 80.0, "transform": ("log", "none")[seed % 2]}
    result, commands = drive(world, corrupt=corrupt)
    assert result["least_clearance"] > 0 and np.isfinite([(c.linear, c.angular) for c in commands]).all()


def test_the_simulator_notices_contact():
    class Blind(Seeker):
        def command(self, t):
            return Command(0.2)

    scenario = load("turtlebot3")
    assert run_mobile(scenario, controller=Blind(scenario.controller))["outcome"] == "collided"
