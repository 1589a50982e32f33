"""The mobile controller in closed loop. The rates over many worlds are the benchmark's; these are single worlds."""

import math
import tracemalloc

import numpy as np
import pytest
from helpers import ROOM, drive, extra, size

from sanes_ros import Seeker, State
from sanes_ros.bench.suites import Cell
from sanes_ros.core.motion import navigator
from sanes_ros.core.search.finding import Finding
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.world import build_world

U_SHAPE = [2.5, 1.5, 4, 1.5, 4, 4.5, 2.5, 4.5, 2.5, 4.4, 3.9, 4.4, 3.9, 1.6, 2.5, 1.6]


def assert_found(result):
    assert result["outcome"] == "found", result
    assert result["final_error"] < result["tolerance"] and result["least_clearance"] > 0.02, result


@pytest.mark.parametrize("field", ["light", "radio", "gas", extra("ridge"), "lopsided"])
def test_one_profile_finds_each_kind_of_source(field):
    result, commands = drive({"sim.field": field, "sim.seed": 1})
    assert_found(result)
    last = commands[-1]
    assert (last.state, last.linear, last.angular) == ("found", 0, 0)
    assert math.dist(last.source, result["source_in_odometry"]) < last.uncertainty + 0.1 < 1.5


@pytest.mark.parametrize("profile", ["turtlebot3_burger", extra("turtlebot3_waffle"), "turtlebot4", "holonomic"])
@pytest.mark.long
def test_each_profile_arrives_within_its_limits(profile):
    result, commands = drive({"sim.seed": 2}, profile)
    assert_found(result)
    s = load(profile).controller
    linear, lateral, angular = np.abs([(c.linear, c.lateral, c.angular) for c in commands]).T
    assert (linear + lateral + angular * s.track_width / 2).max() <= s.max_wheel_speed + 1e-9
    assert np.hypot(linear, lateral).max() <= s.max_speed + 1e-9 and angular.max() <= s.max_turn_rate + 1e-9
    assert np.diff(np.hypot(linear, lateral)).max() <= s.max_acceleration * s.control_period + 1e-9
    assert lateral.any() == (profile == "holonomic")
    # A base that cuts commands to steps of 0.01 must still move.
    speeds = np.hypot(linear, lateral)
    assert np.mean(speeds[speeds > 0] >= 0.01) > 0.99


def test_it_gets_out_of_a_u():
    assert_found(drive(ROOM | {"sim.polygons": U_SHAPE})[0])


def test_one_late_distance_is_enough():
    assert_found(drive(ROOM | {"sim.ranging": "distance", "sim.circles": [3.5, 3.1, 0.6]})[0])


def test_a_lidar_that_sees_only_ahead_is_enough():
    class HalfBlind(Seeker):
        def observe_scan(self, t, angle_min, increment, ranges, *limits):
            super().observe_scan(t, -math.pi / 2, increment, np.roll(ranges, 90)[:181], *limits)

    scenario = load("turtlebot3", ROOM | {"sim.circles": [3.5, 3.1, 0.6]})
    assert_found(run_mobile(scenario, controller=HalfBlind(scenario.controller)))


def test_it_searches_where_there_is_no_signal_yet():
    scenario = ROOM | {"sim.noise": 0.0, "transform": "none"}
    threshold = float(build_world(load("turtlebot3", scenario).sim, 0.155).field.value(np.array([2.0, 0.0]), 0.0))
    result, commands = drive(scenario, corrupt=lambda t, value: max(value, threshold))
    assert_found(result)
    assert sum(c.state == State.SEARCHING for c in commands) > 200


def test_a_lamp_in_a_lit_room_is_found_without_a_long_search():
    first = []
    result, _ = drive(ROOM, corrupt=lambda t, value: first.append(value) or value + 2 * first[0])
    assert_found(result)
    assert result["time"] < 100


LIKE_A_LAMP = pytest.mark.xfail(reason="it ends 0.7 to 1.1 m along this ridge with half of the sampler's seeds")


@pytest.mark.parametrize("seed", [614, pytest.param(636, marks=LIKE_A_LAMP)])
@pytest.mark.long
def test_the_place_where_a_ridge_was_crossed_is_not_its_peak(seed):
    assert_found(run_mobile(Cell("ridge", ("ridge",)).scenario(seed, {})))


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.long
def test_a_flat_field_is_never_found(noise):
    _, commands = drive({"sim.field": "flat", "sim.noise": noise, "sim.duration": size(100.0, 200.0)})
    assert {c.state for c in commands} <= {State.STOPPED, State.SEARCHING, State.SEEKING}


@pytest.mark.parametrize("obstacle", [{"sim.circles": [6, 3, 0.8]}, {"fence": [0, 0, 5.1, 6]}])
@pytest.mark.long
def test_it_stops_near_a_source_that_cannot_be_reached_and_says_so(obstacle):
    result, commands = drive(ROOM | obstacle)
    assert result["outcome"] == "unreachable" and 0.85 < result["final_error"] < 1.4, result
    assert "cannot be reached" in commands[-1].reason and commands[-1].linear == 0
    assert math.dist(commands[-1].source, (6, 3)) < 0.6


@pytest.mark.long
def test_it_follows_a_source_that_moves(tmp_path):
    scenario = load("turtlebot3", ROOM | {"track": True, "sim.source_speed": 0.01, "sim.duration": size(170.0, 400.0)})
    result = run_mobile(scenario, tmp_path)
    run = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)
    assert result["state"] == "tracking" and np.median(run["error"][run["t"] > 100]) < 0.5


@pytest.mark.parametrize("delay", [0.5, 6.0])
@pytest.mark.long
def test_it_learns_the_delay(delay):
    scenario = load("turtlebot3", ROOM | {"delay": "auto", "sim.delay": delay})
    bot = Seeker(scenario.controller)
    assert_found(run_mobile(scenario, controller=bot))
    assert bot.delay == pytest.approx(delay, abs=0.6)


@pytest.mark.parametrize("told", [False, extra(True)])
@pytest.mark.parametrize("lag", [(3.0, 16.0), extra((3.4, 6.4))])
@pytest.mark.long
def test_a_slow_gas_sensor(lag, told):
    known = {"rise_time": lag[0], "decay_time": lag[1]} if told else {}
    world = ROOM | {"sim.field": "gas", "sim.rise_time": lag[0], "sim.decay_time": lag[1]} | known
    runs = [drive(world | {"sim.seed": seed})[0] for seed in range(3)]
    assert all(run["outcome"] == "found" and run["final_error"] < 1 and run["least_clearance"] > 0.02 for run in runs)
    assert sum(run["final_error"] < run["tolerance"] for run in runs) >= 2


@pytest.mark.parametrize(
    ("transform", "change"),
    [("none", lambda v: 1e6 * v - 3e7), ("none", lambda v: 1e-9 * v), ("log", lambda v: 1e9 * v)],
)
@pytest.mark.long
def test_the_readings_unit_changes_nothing(transform, change):
    world = ROOM | {"transform": transform, "sim.duration": 30.0}
    plain, changed = drive(world)[1], drive(world, corrupt=lambda t, value: change(value))[1]
    # The posterior is scored in single precision.
    np.testing.assert_allclose([c.angular for c in changed], [c.angular for c in plain], atol=2e-3)


def test_a_reading_that_falls_towards_the_source():
    assert_found(drive(ROOM | {"seek": "minimum"}, corrupt=lambda t, value: 1e4 / value)[0])


def test_zero_and_negative_readings_under_log():
    random, first = np.random.default_rng(0), []

    def offset(t, value):
        first.append(value)
        return 0.0 if random.random() < 0.02 else value + first[0] * (0.5 * random.standard_normal() - 0.8)

    assert_found(drive(ROOM, corrupt=offset)[0])


@pytest.mark.parametrize("told", [{}, extra({"transform": "log"})])
def test_dbm_needs_no_setting(told):
    result, commands = drive(ROOM | {"sim.field": "radio"} | told, "turtlebot3_burger")
    assert_found(result)
    assert commands[-1].sources[0].strength == pytest.approx(-45, abs=4)


@pytest.mark.parametrize("kind", ["spikes", "repeats", "nan"])
@pytest.mark.long
def test_bad_radio_readings(kind):
    random, last = np.random.default_rng(0), [-70.0]

    def corrupt(t, value):
        share, bad = {"spikes": (0.02, 102.0), "repeats": (0.2, last[-1]), "nan": (0.2, math.nan)}[kind]
        last.append(bad if random.random() < share else value)
        return last[-1]

    assert_found(drive(ROOM | {"sim.field": "radio", "transform": "none"}, corrupt=corrupt)[0])


@pytest.mark.parametrize("when", [12, extra(18), 24])
@pytest.mark.long
def test_the_size_of_a_spike_changes_nothing(when):
    def turns(factor):
        spiked = drive(ROOM | {"sim.duration": 30.0}, corrupt=lambda t, v: v * (factor if abs(t - when) < 0.05 else 1))
        return [command.angular for command in spiked[1]]

    assert turns(1e16) == turns(100) and np.ptp(turns(100)) > 0


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_readings_that_cannot_be_fitted_stop_it_with_the_cause():
    _, commands = drive(ROOM | {"signal": "radio", "sim.duration": 12.0}, corrupt=lambda t, value: 1e60 * value)
    assert (commands[-1].state, commands[-1].linear) == ("stopped", 0) and "cannot be fitted" in commands[-1].reason


def test_a_newton_step_does_not_park_the_robot_where_the_search_cannot_end(monkeypatch):
    monkeypatch.setattr(navigator, "newton_step", lambda *_: (np.zeros(2), True))  # here is always the peak
    monkeypatch.setattr(Finding, "radius", lambda *_: 1.0)
    result = drive({"sim.seed": 40009, "sim.duration": 200.0}, "turtlebot4")[0]  # it drives off, and comes back to park
    assert result["outcome"] == "found"


@pytest.mark.long
def test_a_sensor_that_saturates_near_the_source():
    """Within 0.9 m of the lamp every reading is the same. About one run in seven ends just too far off."""

    def run(seed):
        first = []
        return drive(ROOM | {"sim.seed": seed}, corrupt=lambda t, x: first.append(x) or min(x, 25 * first[0]))[0]

    results = sorted(map(run, range(9)), key=lambda result: result["final_error"])
    assert_found(results[4])
    assert all(each["outcome"] == "found" and each["final_error"] < 2 * each["tolerance"] for each in results)


@pytest.mark.parametrize("name", ["turtlebot3_world", extra("depot"), "willow"])
@pytest.mark.long
def test_real_maps(data, name):
    assert_found(drive({"sim.map": str(next((data / "maps" / name).glob("*.yaml"))), "sim.seed": 1})[0])


@pytest.mark.long
def test_memory_does_not_grow_once_the_room_is_covered():
    """Each new place takes memory, so the room is small. Once it is covered, time alone must take none."""
    small = {"sim.room": [0, 0, 4, 4], "sim.start": [1, 1, 0], "sim.source": [2, 2], "memory": 30.0}
    small["least_strength"] = 1e-9  # which no reading can rule out, so that it goes on
    scenario = load("turtlebot3", ROOM | small | {"sim.field": "flat", "sim.duration": 240.0})
    held = []

    def note_memory():
        if len(held) == 900:  # tracing is slow, so it starts only after the covering
            tracemalloc.start()
        held.append(tracemalloc.get_traced_memory()[0])
        return False

    try:
        result = run_mobile(scenario, stop=note_memory)
    finally:
        tracemalloc.stop()
    assert result["time"] == pytest.approx(240.0)
    by_minute = [np.median(minute) for minute in np.array_split(held, 4)]
    assert by_minute[3] - by_minute[2] < 130_000  # bytes
