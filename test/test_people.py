"""Things that move: tracked, waited for, and kept off the map."""

import math

import numpy as np
import pytest
from helpers import ROOM, drive, extra, require
from people import crossing, legs

from sanes_ros import InputError, SafetyFilter, Seeker
from sanes_ros.core.predictor import Predictor
from sanes_ros.core.safety.cbf_filter import CbfFilter, barrier_rows
from sanes_ros.core.values import Command, Drive, Estimate, Obstacles
from sanes_ros.params.scenario import load
from sanes_ros.sim.crowd import read_crowd
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile

HALL = {"sim.world": "given", "sim.start": [0, 0, 0], "sim.source": [6, 0], "delay": 1.0}


def steps(overrides, profile="turtlebot3", kind=Seeker, wanted=None):
    """Each step of a simulated run. With `wanted`, a function of time, those commands are filtered."""
    scenario = load(profile, overrides)
    sim, bot = MobileSimulation(scenario.sim, scenario.controller), kind(scenario.controller)
    if wanted:
        bot.observe_field = lambda *_: None
    while not sim.over:
        sim.sense().tell(bot)
        command = bot.filter(sim.time, *wanted(sim.time)) if wanted else bot.command(sim.time)
        yield sim, bot, command
        sim.step(command)


def recording(tmp_path, *walks, seconds=40):
    """Each walk is a function from the time to a place."""
    rows = [
        (frame, person, *walk(0.4 * frame))
        for person, walk in enumerate(walks)
        for frame in range(round(seconds / 0.4) + 1)
    ]
    np.savetxt(tmp_path / "crowd.txt", rows)
    return str(tmp_path / "crowd.txt")


def test_a_walkers_velocity_is_measured(tmp_path):
    crowd = recording(tmp_path, lambda t: 2.5 * np.array([math.cos(t / 2), math.sin(t / 2)]), seconds=400)
    for sim, bot, _ in steps(
        HALL | {"sim.crowd": crowd, "sim.duration": 8.0}, "turtlebot3", SafetyFilter, lambda t: (0.1, 0.3)
    ):
        if sim.time > 1:
            movers = bot._buffer.surroundings.movers
            place, later = (sim._people.at(movers.time + ahead)[1] for ahead in (0, 0.1))
            assert (
                np.abs(movers.places - place).max() < 0.1
                and np.abs(movers.velocities - 10 * (later - place)).max() < 0.45
            )


@pytest.mark.parametrize("profile", ["turtlebot3_burger", "turtlebot4", "jackal"])
def test_furniture_is_not_tracked(profile):
    world = {"sim.seed": 5, "sim.obstacles": 15, "sim.duration": 40.0}
    winding = steps(world, profile, SafetyFilter, lambda t: (0.25, 0.6 * math.sin(t / 4) + 0.2))
    assert np.mean([bot._buffer.surroundings.movers is not None for _, bot, _ in winding]) < 0.02


@pytest.mark.long
def test_real_legs_are_tracked_and_real_walls_are_not(data):
    shares = legs(data)
    assert shares["people"] > 0.85 and shares["walls"] < 0.01 and 0.4 < shares["speed"] < 1.4


def test_the_predictor_carries_a_mover_and_its_row_takes_the_velocity():
    bot = SafetyFilter.from_config("turtlebot3")
    bot.observe_pose(1.0, 0, 0, 0)
    seen = Obstacles(0.9, np.array([[0.68, 0.0]]), np.array([[-0.1, 0.0]]), np.array([0.2]), np.array([0.1]))
    movers = Predictor(True, 0.2).step(Estimate(1.0, np.zeros(2), obstacles=seen)).obstacles
    assert movers.places[0] == pytest.approx([0.65, 0])
    normals, floors = barrier_rows(
        CbfFilter(bot._buffer).obstacles(np.zeros(2), np.zeros((0, 2)), movers), bot._buffer.settings
    )
    # h is 0.65 m less both radii, the margin and the buffer.
    assert normals[0] == pytest.approx([-1, 0]) and floors[0] == pytest.approx(0.1 - 1.2 * 0.275)


@pytest.mark.parametrize("profile", ["turtlebot3", "husky"])
@pytest.mark.long
def test_told_to_drive_among_walkers_it_is_at_rest_at_every_touch(profile):
    worst = {
        "sim.pedestrians": 6,
        "sim.source": [2, 0],
        "sim.start": [-2, 0, 0],
        "sim.duration": 30.0,
        "sim.latency": 0.2,
    }
    worst |= {"sim.acceleration": load(profile).controller.braking}

    def touches(**changes):
        runs = [
            steps(
                HALL | worst | {"sim.seed": seed, "sim.start": [0, 0, 0]} | changes,
                profile,
                SafetyFilter,
                lambda t: (0.4, 0.3),
            )
            for seed in range(3)
        ]
        return [sum(counts) for counts in zip(*(list(run)[-1][0].touches.values() for run in runs), strict=True)]

    (moving, at_rest, _), (unguarded, *_) = touches(), touches(use_guard=False)
    assert moving == 0 and at_rest > 0 and unguarded > 0


@pytest.mark.parametrize(("gap", "touches"), [(20 / 3, 0), (2.5, 6)])
@pytest.mark.long
def test_it_waits_outside_a_path_goes_on_and_maps_nobody(tmp_path, gap, touches):
    """A queue passes, one every `gap` seconds. The robot needs 3 s to cross it."""
    count, times = round(20 / gap), 0.4 * np.arange(101)
    laps = [divmod(times + gap * person, 20) for person in range(count)]
    rows = [np.c_[times, k + count * lap, 0 * times + 2, 1.3 * since - 13] for k, (lap, since) in enumerate(laps)]
    np.savetxt(tmp_path / "queue.txt", np.vstack(rows))
    reasons, mapped = set(), 0
    for sim, bot, command in steps(HALL | {"sim.crowd": str(tmp_path / "queue.txt"), "sim.duration": 200.0}):
        reasons.add(command.reason)
        if sim.time > 2:
            mapped = max(mapped, len(bot._pipeline.memory.mapper.hits_in_odometry()))
    assert command.state == "found" and any("something that moves" in reason for reason in reasons)
    assert sim.touches["moving"] == 0 and sim.touches["at_rest"] <= touches and mapped == 0


def test_someone_who_stands_is_driven_round(tmp_path):
    result, _ = drive(HALL | {"sim.crowd": recording(tmp_path, lambda t: (2.0, 0.0))})
    assert result["outcome"] == "found" and result["touches_at_rest"] == 0


@pytest.mark.parametrize("name", ["eth", extra("zara01"), extra("walkers")])
@pytest.mark.long
def test_it_crosses_a_crowd(data, name):
    assert run_mobile(crossing(data, name, 1))["outcome"] == "found"


def test_walkers_keep_their_pace_and_the_simulator_counts_their_touches():
    scenario = load("turtlebot3", ROOM | {"sim.pedestrians": 5, "sim.duration": 20.0})
    sim = MobileSimulation(scenario.sim, scenario.controller)
    path = np.array([sim._people.at(t)[1] for t in np.arange(0, 20, 0.1)])
    assert np.hypot(*np.diff(path, axis=0).T).max(axis=1) == pytest.approx(0.13)
    assert sim.world.layout.distance(path.reshape(-1, 2)).min() >= 0.2

    class Blind(Seeker):
        def command(self, t):
            return Command(0.2)

    result = run_mobile(scenario, controller=Blind(scenario.controller))
    assert result["outcome"] == "collided" and result["touches_moving"] > 0 == result["touches_at_rest"]


@pytest.mark.parametrize(
    "text",
    [
        "0 7 1 0 2 0 0 0\n6 7 2 0 4 0 0 0\n",
        "\ufeffPeople\r\nframe;id;x;y\r\n\r\n10;7;1,0;2\r\n20;7;2e0;4,0\r\n30;7;3;6\r\n",
        "20,7,2,4,\n10,7,1,2,\n10,7,1,2,\n",
    ],
)
def test_a_recording_as_people_save_it(tmp_path, text):
    (tmp_path / "crowd.csv").write_text(text, encoding="utf-8")
    assert read_crowd(tmp_path / "crowd.csv").at(0.1)[1].tolist() == [pytest.approx([1.25, 2.5])]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "no table"),
        ("1 2 3\n2 2 3\n", "3 columns"),
        ("1 1 0 0\n", "two rows"),
        ("1 1 0 0\n2 1 50 0\n", "metres"),
        ("1 1 0 0\n2 1 0 0 0\n", "line 2"),
    ],
)
def test_a_bad_recording_is_named(tmp_path, text, why):
    (tmp_path / "crowd.txt").write_text(text)
    with pytest.raises(InputError, match=f"crowd.txt.*{why}.*give rows"):
        read_crowd(tmp_path / "crowd.txt")


def test_movers_and_a_reversing_drive_cross_the_wire():
    require("rclpy")
    from sanes_ros.nodes.common import wire

    movers = Obstacles(0.9, np.array([[1.0, 2.0]]), np.array([[3.0, 4.0]]), np.array([0.2]), np.array([0.1]))
    back = wire.decode(Estimate, wire.encode(Estimate(1.0, np.zeros(2), obstacles=movers))).obstacles
    assert all(np.array_equal(value, getattr(back, name)) for name, value in vars(movers).items())
    drive = wire.decode(Drive, wire.encode(Drive(1.0, np.ones(2), reverse=True)))
    assert (drive.reverse, drive.exact) == (True, False)
