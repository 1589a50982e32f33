"""Outdoors: satellite fixes, a search of a site, and a map whose memory follows the path."""

import json
import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOM, drive, extra, require, set_flags, standing
from pyproj import Geod

from sanes_ros import Command, Seeker
from sanes_ros.core.chart import Chart
from sanes_ros.core.geometry import directions, rotate, transform_points, wrap
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.world.buffer import SensorBuffer
from sanes_ros.core.world.mapper import Mapper
from sanes_ros.params.scenario import load
from sanes_ros.ros.messages import read_fix
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile

CHART = Chart(179.9995, -43.0)
NEAR = {"sim.distance": [25, 35], "sim.duration": 1500.0}


def walk(seconds, north=2.0, error=lambda t: (0.0, 0.0), seed=0):
    """At 1 m/s along odometry's x, which is turned by `north`. Gives the fixes, and how far they are off."""
    buffer, random = SensorBuffer(MobileSettings(max_wheel_speed=1.0)), np.random.default_rng(seed)
    for t in np.arange(0, seconds, 0.5):
        buffer.observe_pose(t, 1.02 * t, 0.0, 0.0)
        true = rotate(np.array([t, 0.0]), north)
        longitude, latitude = CHART.to_degrees(true + error(t) + random.normal(0, 1, 2))
        buffer.fixes.observe(t, latitude, longitude, 1.5)
        buffer.read_clock(t)
    degrees = buffer.fixes.chart.to_degrees(transform_points(buffer.pose[:2], buffer.fixes.correction))
    return buffer.fixes, math.dist(CHART.to_metres(degrees), true)


def test_a_chart_is_true_to_the_ellipsoid_across_the_date_line():
    degrees = CHART.to_degrees(places := np.array([[1500.0, -400.0], [-20.0, 900.0]]))
    assert degrees[0, 0] < -179 and CHART.to_metres(degrees) == pytest.approx(places, abs=1e-5)
    assert Geod(ellps="WGS84").inv(*degrees.ravel())[2] == pytest.approx(math.dist(*places), abs=0.01)


@pytest.mark.parametrize("north", [0.0, 2.0, math.pi, -1.0])
def test_the_heading_is_found_from_any_start(north):
    assert walk(1, north)[0].heading_error > 1
    fixes, off = walk(60, north)
    assert abs(wrap(fixes.correction[2] - north)) < 3 * fixes.heading_error < 0.3 and off < fixes.radius < 4


@pytest.mark.parametrize(
    ("first", "last", "is_right", "is_sure"),
    [(40, 55, True, True), (70, 200, True, False), (20, 200, False, False), (0, 1, True, True), (0, 20, True, False)],
)
def test_after_a_jump_of_20_m_the_region_holds_the_truth(first, last, is_right, is_sure):
    fixes, off = walk(100, error=lambda t: (12.0, 16.0) if first <= t < last else (0.0, 0.0))
    assert off < fixes.radius and (off < 3) == is_right and (fixes.radius < 5) == is_sure


@pytest.mark.parametrize("how", ["lost", "frozen"])
def test_without_fixes_it_goes_on_by_odometry_and_its_region_grows(how):
    def error(t):
        return (math.nan, math.nan) if t > 60 else (0.0, 0.0)

    if how == "lost":
        fixes, off = walk(90, error=error)
    else:
        fixes, _ = walk(60)
        for t in range(60, 90):
            fixes._poses.insert(t, (1.02 * t, 0.0, 0.0, 1.02 * t))
            fixes.observe(t, *CHART.to_degrees(rotate(np.array([60.0, 0.0]), 2.0))[::-1], 1.5)
            fixes.update(0.03)
        degrees = fixes.chart.to_degrees(transform_points(np.array([1.02 * t, 0.0]), fixes.correction))
        off = math.dist(CHART.to_metres(degrees), rotate(np.array([t, 0.0]), 2.0))
    assert fixes.time < 62 and off < fixes.radius and 1.5 * walk(60)[0].radius < fixes.radius < 15


def test_on_laps_without_a_fix_the_region_is_as_wide_as_odometry_drifts():
    """It drives 60 m with fixes, and then five laps of 100 m. Its yaw drifts as the filter supposes."""
    shares = []
    for seed in range(20):
        buffer, random = SensorBuffer(MobileSettings(max_wheel_speed=2.0)), np.random.default_rng(seed)
        yaws = np.maximum(np.arange(280) - 30, 0) * math.tau / 50
        drift = np.cumsum(random.normal(0, 0.5 * buffer.settings.odometry_drift * 2**0.5, 280))
        told, true = (np.cumsum(2 * directions(each), axis=0) for each in (yaws, yaws + drift))
        for t in range(280):
            buffer.observe_pose(t, *told[t], yaws[t])
            if t < 30:
                buffer.fixes.observe(t, *CHART.to_degrees(true[t] + random.normal(0, 1, 2))[::-1], 1.5)
            buffer.read_clock(t)
        degrees = buffer.fixes.chart.to_degrees(transform_points(told[-1], buffer.fixes.correction))
        shares.append(math.dist(CHART.to_metres(degrees), true[-1]) / buffer.fixes.radius)
    assert max(shares) < 1 and np.median(shares) > 0.2


@pytest.mark.parametrize(
    ("status", "kind", "variances", "error"),
    [
        (0, 2, (4, 9), 3.0),
        (2, 1, (1e-4, 1e-4), 0.01),
        (-1, 2, (4, 4), math.inf),
        (-2, 0, (0, 0), 3.0),
        (0, 2, (0, 0), 3.0),
    ],
)
def test_a_navsatfix_gives_its_error_and_its_loss(status, kind, variances, error):
    covariance = {"position_covariance": np.diag([*variances, 100]).ravel(), "position_covariance_type": kind}
    message = SimpleNamespace(latitude=1.0, longitude=2.0, status=SimpleNamespace(status=status), **covariance)
    assert read_fix(message) == pytest.approx((1, 2, error))


@pytest.mark.parametrize("fix", [(0, 0, 1), (math.nan, 8, 1), (91, 8, 1), (47, 8, math.nan), (47, 8, 500), (47, 8, -1)])
def test_what_is_no_fix_is_dropped(fix):
    standing(bot=(bot := Seeker.from_config("turtlebot3")))
    bot.observe_fix(1.9, *fix)
    bot.command(2.0)
    assert bot._buffer.fixes.chart is None


def test_in_a_room_a_fix_only_adds_the_degrees():
    (plain, commands), (fixed, _) = drive(ROOM), drive(ROOM | {"sim.fix": True})
    assert commands[-1].sources[0].latitude is commands[-1].sources[0].longitude is None
    assert plain["outcome"] == fixed["outcome"] == "found" and fixed["final_error"] < 0.5
    assert fixed["error_on_the_earth"] < fixed["uncertainty"] < 5


@pytest.mark.long
def test_the_shipped_site_ends_with_the_beacons_degrees_in_its_report(sanes, summary, tmp_path):
    assert sanes("run", "site", "--out", tmp_path, "--set", "sim.duration=6000")[0] == 0
    result, (source,) = summary(), summary("results.json")["sources"]
    assert result["outcome"] == "found" and result["shortest_path"] > 200 and result["error_on_the_earth"] < 5
    point = summary("sources.geojson")["features"][0]["geometry"]["coordinates"]
    assert point == [source["longitude"], source["latitude"]]
    assert Geod(ellps="WGS84").inv(*point, result["true_longitude"], result["true_latitude"])[2] < 5


@pytest.mark.long
@pytest.mark.parametrize(
    "fault", [{"sim.fix_lost": [30, 1000]}, {"sim.fix_jump": [10, 1000, 20]}, extra({"sim.fix_jump": [40, 70, 20]})]
)
def test_a_fix_that_is_lost_or_jumps_gives_no_wrong_claim(fault):
    result = run_mobile(load("site", NEAR | fault))
    assert result["outcome"] == "found" and result["error_on_the_earth"] < result["uncertainty"] < 30


@pytest.mark.long
def test_a_beacon_near_the_start_is_not_first_sought_far_off():
    results = [run_mobile(load("site", {"sim.distance": [10, 20], "sim.seed": seed})) for seed in range(5)]
    assert {each["outcome"] for each in results} == {"found"}
    assert np.median([each["path_length"] for each in results]) < 180


@pytest.mark.long
def test_a_robot_that_hears_nothing_spirals_out_from_its_start():
    scenario, places = load("site", {"sim.strength": "none", "sim.duration": 1300.0}), []
    simulation, bot = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller)
    while not simulation.over:
        simulation.sense().tell(bot)
        simulation.step(bot.command(simulation.time))
        places.append(complex(*simulation.base.pose[:2]))
    assert np.abs(places).max() > 150 and np.ptp(np.unwrap(np.angle(places[200:]))) > 1.5 * math.pi


@pytest.mark.long
def test_a_site_needs_no_fix_and_its_routes_go_round_a_long_wall():
    """The wall is a U of 60 m that opens towards the start."""
    wall = [30, -30, 31, -30, 31, 30, 15, 30, 15, 29, 30, 29, 30, -29, 15, -29, 15, -30]
    world = {
        "sim.world": "given",
        "sim.polygons": wall,
        "sim.start": [0, 0, 0],
        "sim.source": [45, 0],
        "sim.fix": False,
    }
    scenario = load("site", world | {"sim.duration": 1500.0})
    result = run_mobile(scenario, controller=(bot := Seeker(scenario.controller)))
    assert result["outcome"] == "found" and result["final_error"] < 3 and bot._pipeline.memory.mapper.site.scale == 16


def test_the_maps_memory_follows_the_path_and_a_trunk_is_there_on_the_way_back():
    bot, beams = Seeker.from_config("jackal", max_wheel_speed=5.0), np.arange(360)
    buffer, mapper = bot._buffer, None
    for step, metres in enumerate([0] * 5 + [*range(0, 600, 4), *range(600, 3, -4)]):
        bot.observe_pose(step, metres, metres, 0.0)
        bot.observe_scan(step, 0.0, math.tau / 360, np.where(beams < 9, 2.0 + step % 2 / 100, np.inf))
        buffer.read_clock(step)
        (mapper := mapper or Mapper(buffer)).update(step)
        if metres == 600:  # the site is 6,000 fine cells across
            assert mapper.map.gaps.size < 250**2 and mapper.site.gaps.size < 400**2
            assert np.abs(mapper.map.hits).max(axis=1).min() < 3 and not len(mapper.map.hits_near(np.zeros(2), 3))
    assert mapper.map.clearance(np.array([2.0, 0.1])) < 0.1
    assert mapper.site.was_seen(np.array([[300.0, 300.0], [300.0, 100.0]])).tolist() == [True, False]


@pytest.mark.long
def test_a_fix_ties_a_saved_search_to_new_odometry(tmp_path):
    scenario = load("site", NEAR)
    simulation, bot = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller)
    while not simulation.over:
        if simulation.time == 60:
            for _ in range(10):
                simulation.step(Command())
            bot.save(tmp_path / "search.npz")
            bot, simulation.base.odometry = Seeker.load(tmp_path / "search.npz"), np.array([500.0, -80.0, 2.0])
            assert "waiting for a fix" in standing(bot=Seeker.load(tmp_path / "search.npz"))[-1].reason
        simulation.sense().tell(bot)
        simulation.step(command := bot.command(simulation.time))
    inspection, source = bot._pipeline.inspection(), command.sources[0]
    places = simulation.receiver.place(
        np.array([[source.longitude, source.latitude], inspection.degrees(inspection.trail[0, 1:3])])
    )
    assert command.state == "found" and math.dist(places[0], simulation.world.source) < 5
    assert math.dist(places[1], simulation.world.start[:2]) < 6  # it holds the first run's trail, in its place


@pytest.mark.long
def test_the_nodes_take_fixes_over_dds_and_a_bag_of_them_replays(sanes, summary, tmp_path):
    require("rclpy")
    flags = set_flags({"sim.distance": [6, 8], "sim.duration": 900.0, "sources": 1})
    assert sanes("run", "site", "--ros", "--out", tmp_path / "ros", *flags)[0] == 0
    result = summary(folder=tmp_path / "ros")
    assert result["outcome"] == "found" and result["error_on_the_earth"] < 5
    assert sanes("run", "site", "--bag", "--out", tmp_path / "one", *flags)[0] == 0
    assert sanes("replay", tmp_path / "one" / "bag", "--out", tmp_path / "again")[0] == 0
    assert summary("replay.json", tmp_path / "again")["largest_difference"] < 1e-6
    found = json.JSONDecoder().raw_decode(sanes("locate", tmp_path / "one" / "bag", "--json")[1])[0]
    assert (
        Geod(ellps="WGS84").inv(
            found["longitude"], found["latitude"], result["true_longitude"], result["true_latitude"]
        )[2]
        < 5
    )
