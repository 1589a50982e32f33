"""A fence that changes while the robot drives, is concave, or lies in the map frame or on the earth."""

import json
import math

import numpy as np
import pytest
from helpers import ROOM, drive, size, standing
from matplotlib.path import Path

from sanes_ros import InputError, SafetyFilter, Seeker
from sanes_ros.core.geometry import transform_points
from sanes_ros.core.world.fence import Fence, rings_of
from sanes_ros.params.scenario import load
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.site import Receiver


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
    fence = Fence(rings_of(load("turtlebot3", {"fence": corners}).controller.fence))
    assert len(fence.rings[0]) == 3 and fence.depth(np.array([3.0, 2.0])) == pytest.approx(math.sqrt(0.5))


@pytest.mark.parametrize(("left", "named"), [(1.0, "outside the fence"), (-0.15, "the fence is too near")])
@pytest.mark.parametrize("switches", [{}, {"use_cbf": False}])
def test_the_safety_filter_names_the_fence_that_holds_it(left, named, switches):
    safe, x = SafetyFilter.from_config("turtlebot3", fence=[left, -1, 3, 1], **switches), 0.0
    for step in range(30):
        safe.observe_pose(step / 10, x, 0.0, 0.0)
        safe.observe_scan(step / 10, 0.0, math.tau / 360, np.full(360, np.inf))
        x += (command := safe.filter(step / 10, -0.2, 0.0)).linear / 10
    assert command.linear == 0 and named in command.reason


U = np.array([[0, 0], [8, 0], [8, 6], [5, 6], [5, 2], [3, 2], [3, 6], [0, 6], [0, 0]])
POND = np.array([[5.8, 2.5], [7, 3], [5.8, 3.5], [5.8, 2.5]])


def allows(outline, keep_out, places):
    """By another's code."""
    return Path(outline).contains_points(places) & ~Path(keep_out).contains_points(places)


def test_depth_is_positive_just_inside_the_outline_and_outside_the_areas_to_keep_out_of():
    places, across = np.random.default_rng(0).uniform(-1, 9, (2000, 2)), POND + [1.5, 0]
    for outline, keep_out in ((U, POND), (U[::-1], POND[::-1]), (U, across)):
        fence = Fence(rings_of(tuple(np.vstack((outline, keep_out)).ravel())))
        assert ((fence.depth(places) > 0) == allows(outline, keep_out, places)).all()
    assert fence.depth(np.array([[4, 1.5], [2.7, 1.6], [4, 5]])) == pytest.approx([0.5, 0.5, -1])


@pytest.mark.parametrize("bad", [[0, 0, 4, 4, 4, 0, 0, 3], [0, 0, 1, 1, 2, 2], [*U.ravel(), 1, 1, 2, 2], [0, 0, 0, 5]])
def test_a_ring_that_crosses_itself_or_is_flat_is_refused(bad):
    with pytest.raises(InputError, match="crosses itself or has no area"):
        load("turtlebot3", {"fence": bad})


@pytest.mark.parametrize("seed", range(size(4, 40)))
def test_the_guard_alone_keeps_a_long_body_off_the_corners_of_a_concave_fence(seed):
    """An enemy drives at each corner that juts in, and swings round beside it."""
    world = {"sim.world": "given", "sim.start": [4, 1, 0], "sim.drift": 0.0, "sim.slip": 0.0, "sim.seed": seed}
    told = {"fence": np.vstack((U, POND)), "use_cbf": False, "cross_check": False, "max_speed": 1.0}
    scenario, random, least = load("husky", world | told), np.random.default_rng(seed), math.inf
    simulation, safe = MobileSimulation(scenario.sim, scenario.controller), SafetyFilter(scenario.controller)
    for step in range(300):
        sensed, (x, y, yaw) = simulation.sense(), simulation.base.pose
        safe.observe_pose(sensed.time, *sensed.pose)
        safe.observe_scan(sensed.time, 0.0, math.tau / 360, np.full(360, np.inf))
        if not step % 30:
            aim, speed = random.choice(np.vstack((U[4:6], POND))) + random.normal(0, 0.4, 2), random.choice([-1, 1, 1])
        turn = 2 * math.remainder(math.atan2(aim[1] - y, aim[0] - x) - yaw, math.tau)
        simulation.step(safe.filter(sensed.time, float(speed), turn))
        outline = transform_points(simulation._outline, simulation.base.pose)
        assert allows(U, POND, outline).all()
        least = min(least, safe._buffer.fence.depth(outline).min())
    assert least < 0.15


def test_a_search_goes_round_the_inside_of_a_concave_fence():
    world = {"sim.room": [-1, -1, 9, 7], "sim.start": [1.5, 5, 0], "sim.source": [6.5, 5], "sim.map_pose": True}
    result, _ = drive(ROOM | world | {"fence": np.vstack((U, POND)), "fence_frame": "map"})
    assert result["outcome"] == "found" and result["path_length"] > 9


def geojson(path, *polygons):
    shapes = [{"type": "Polygon", "coordinates": [np.asarray(ring).tolist() for ring in rings]} for rings in polygons]
    shapes.append({"type": "Point", "coordinates": [8, 47]})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [{"geometry": each} for each in shapes]}))
    return path


def test_geojson_gives_an_outline_and_its_holes_and_inner_polygons_to_keep_out_of(tmp_path):
    outline, hole, inner = (each / 1e4 + [8, 47] for each in (U, POND, POND - [5, 0]))
    geojson(tmp_path / "site.geojson", [inner], [outline, hole])
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n    plant: mobile\n    fence: site.geojson\n")
    settings, bot = load(tmp_path / "p.yaml").controller, Seeker.from_config("turtlebot3")
    corners = [{*map(tuple, ring)} for ring in (*rings_of(settings.fence), outline, hole, inner)]
    assert settings.fence_frame == "earth" and corners[:3] == corners[3:]
    bot.set_fence(tmp_path / "site.geojson")
    assert "no fix has come" in standing(bot=bot)[-1].reason


@pytest.mark.parametrize(
    ("polygons", "expected"),
    [([], "no polygon"), ([[U * 1e5]], "not in degrees"), ([[U], [POND + 20]], "lie apart"), ([[[1, 2]]], "no sound")],
)
def test_geojson_that_is_no_fence_is_named(tmp_path, polygons, expected):
    with pytest.raises(InputError, match=f"f.json: .*{expected}"):
        load("turtlebot3", {"fence": str(geojson(tmp_path / "f.json", *polygons))})


@pytest.mark.long
@pytest.mark.parametrize("fault", [{}, {"sim.fix_jump": [60, 90, 20]}, {"sim.fix_lost": [60, 1000]}])
def test_a_site_is_searched_inside_its_fence_on_the_earth_though_the_fix_jumps_or_is_lost(tmp_path, fault):
    world = {
        "sim.start": [30, 100, 0],
        "sim.source": [130, 100],
        "sim.duration": 1200.0 if "sim.fix_lost" not in fault else 130.0,
    }
    receiver, outline, pond = Receiver(load("site").sim), 20 * U, 20 * POND
    fence = geojson(tmp_path / "f.geojson", [receiver.degrees(outline), receiver.degrees(pond)])
    scenario, path = load("site", world | fault | {"fence": str(fence)}), []
    simulation, bot = MobileSimulation(scenario.sim, scenario.controller), Seeker(scenario.controller)
    while not simulation.over:
        simulation.sense().tell(bot)
        simulation.step(command := bot.command(simulation.time))
        path.append(simulation.base.pose[:2])
    assert allows(outline, pond, np.array(path)).all() and simulation.clearance > 0
    if "sim.fix_lost" in fault:
        assert (command.state, command.linear) == ("stopped", 0) and "the fix is lost" in command.reason
    else:
        assert command.state == "found" and math.dist(path[-1], (130, 100)) < 3


@pytest.mark.parametrize(("inside", "drives"), [(3.0, False), (10.0, True)])
def test_within_the_error_of_its_fix_from_a_fence_it_stands_and_says_why(inside, drives):
    corners = Receiver(load("site").sim).degrees(np.array([[0, 0], [60, 0], [60, 60], [0, 60]]))
    world = {"sim.start": [inside, 30, 3], "sim.source": [45, 40], "sim.duration": 30.0}
    result, commands = drive(world | {"fence": corners, "fence_frame": "earth"}, "site")
    assert (result["path_length"] > 5, "may be outside the fence" in commands[-1].reason) == (drives, not drives)
