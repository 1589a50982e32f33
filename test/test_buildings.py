"""Buildings: the simulator's physics, the map, the map pose, and whole searches. Rates are the benchmark's."""

import math

import numpy as np
import pytest
from helpers import ROOM, drive, size, standing
from PIL import Image

from sanes_ros import InputError, Seeker
from sanes_ros.core.geometry import compose, inverse
from sanes_ros.core.inputs.given_map import MAX_SIDE
from sanes_ros.core.motion.wall_guess import continued_walls
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.world.occupancy_map import OccupancyMap
from sanes_ros.params.scenario import load
from sanes_ros.params.sim_settings import FIELD_NAMES, SimSettings
from sanes_ros.reports.belief_record import read_snapshots
from sanes_ros.sim.fields import FIELDS
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.sensors import LateSensor
from sanes_ros.sim.world import build_world

PARTITION = [3.9, 0, 4.05, 0, 4.05, 4.8, 3.9, 4.8]
TWO_ROOMS = ROOM | {"sim.polygons": PARTITION, "sim.start": [1, 1, 0], "sim.source": [5, 1.5]}
SIGNALS = {"lamp": "light", "wifi": "radio", "geiger": "radiation"}
NOWHERE = np.zeros((0, 2))


def world_of(overrides):
    return build_world(load("turtlebot3", overrides).sim, 0.155)


def assert_found(result):
    assert result["outcome"] == "found" and result["final_error"] < result["tolerance"], result
    assert math.dist(result["estimated_source"], result["source_in_odometry"]) < result["uncertainty"] + 0.1 < 1.5


def test_every_field_can_be_named():
    assert set(FIELD_NAMES) == set(FIELDS)


def test_a_wall_shades_a_lamp_and_weakens_the_others():
    before, behind = np.array([2.0, 0.0]), np.array([-2.0, 0.0])
    lamp, geiger = (world_of(TWO_ROOMS | {"sim.field": name}).field for name in ("lamp", "geiger"))
    assert 0 < lamp.value(behind, 0) < 0.06 * lamp.value(before, 0)
    assert (geiger.value(behind, 0) - 0.4) / (geiger.value(before, 0) - 0.4) == pytest.approx(0.6)
    assert 15 <= geiger.value(np.array([1.0, 0.0]), 0) - 0.4 <= 60


def test_wifi_fades_in_space_and_most_deeply_behind_a_wall():
    field, along = world_of(TWO_ROOMS | {"sim.field": "wifi"}).field, np.linspace(-1, 1, 400)
    seen, hidden = (field.value(np.column_stack((np.full(400, x), along)), 0) for x in (2.5, -2.5))
    assert 2 < (seen[20:] - seen[:-20]).std() < (hidden[20:] - hidden[:-20]).std()
    np.testing.assert_array_equal(seen, field.value(np.column_stack((np.full(400, 2.5), along)), 50))


@pytest.mark.parametrize(
    ("overrides", "count"),
    [({"sim.field": "wifi"}, 40), ({"sim.field": "geiger"}, 20), ({"sim.field": "geiger", "sim.field_rate": 0.2}, 4)],
)
def test_those_sensors_give_whole_numbers_at_their_own_rate(overrides, count):
    scenario = load("turtlebot3", ROOM | overrides)
    sensor = LateSensor(world_of(ROOM | overrides), scenario.sim, scenario.controller, np.random.default_rng(0))
    for step in range(200):
        sensor.sample(step / 10, np.array([5.0, 3.0, 0.0]), 1.0)
    readings = [value for _, value, _ in sensor.arrivals(99) if value is not None]
    assert len(readings) == count and all(value.is_integer() for value in readings) and np.ptp(readings) > 0


def test_offices_are_as_described():
    for seed in range(3):
        world = build_world(SimSettings(seed=seed, world="office"), 0.155)
        length, width = world.layout.bounds[2:]
        assert 22 <= length <= 28 and 10 <= math.dist(world.start[:2], world.source) <= 20
        assert abs(world.source[1] - width / 2) > 0.8 and world.shortest_path < 60
        assert world.layout.walls_between(world.source, world.start[None, :2])[0] >= 1


@pytest.mark.long
def test_a_survey_as_a_field_is_found(tmp_path):
    places = np.random.default_rng(0).uniform(0, 6, (4000, 2))
    readings = np.maximum(500 / (1 + ((places - [4.5, 4]) ** 2).sum(axis=1) / 2.3**2) ** 2.7, 15)
    np.savetxt(tmp_path / "lamp.csv", np.column_stack((places, readings)), delimiter=";", header="x;y;L1", comments="")
    survey = {"sim.field": "survey", "sim.survey": str(tmp_path / "lamp.csv"), "sim.survey_column": "L1"}
    result, _ = drive(survey | {"signal": "light"})
    assert_found(result)
    assert math.dist(result["true_source"], (4.5, 4)) < 0.1


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"sim.field": "survey"}, "sim.survey"),
        ({"sim.give_map": True}, "sim.map_pose"),
        ({"sim.field": "wifi", "sim.source_speed": 0.1}, "cannot move"),
        ({"sim.distance": [9, 3]}, "swap"),
        ({"signal": "ligth"}, "nearest: light"),
    ],
)
def test_settings_that_cannot_work_are_refused(overrides, expected):
    with pytest.raises(InputError, match=expected):
        load("turtlebot3", overrides)


def test_a_signal_settles_the_transform():
    assert [load("turtlebot3", {"signal": name}).controller.transform for name in ("radio", "gas")] == ["none", "log"]


@pytest.mark.parametrize("field", SIGNALS)
@pytest.mark.long
def test_the_wall_behind_which_a_source_stands_is_not_taken_for_it(field):
    assert_found(drive(TWO_ROOMS | {"sim.field": field, "signal": SIGNALS[field]})[0])


@pytest.mark.long
def test_a_lamp_that_is_read_every_five_seconds():
    assert_found(drive(ROOM | {"sim.field": "lamp", "signal": "light", "sim.field_rate": 0.2, "sim.tolerance": 0.5})[0])


@pytest.mark.parametrize("signal", SIGNALS.values())
@pytest.mark.long
def test_with_no_source_it_is_never_sure(signal):
    _, commands = drive(ROOM | {"sim.field": "flat", "signal": signal, "sim.duration": size(80.0, 150.0)})
    assert not {"found", "unreachable"} & {str(command.state) for command in commands}


@pytest.mark.long
def test_the_shipped_office_with_its_film_and_its_bag(sanes, tmp_path, summary):
    assert sanes("run", "office", "--animate", "--bag", "--out", tmp_path)[0] == 0
    assert summary()["outcome"] == "found" and summary()["final_error"] < 1
    first, *_, last = read_snapshots(tmp_path)
    assert np.ptp(last.hits[:, 0]) > 10 > np.ptp(first.hits[:, 0])
    near = np.linalg.norm(last.squares[:, :2] - summary()["true_source"], axis=1) < 1
    assert last.squares[near, 3].sum() > 0.7 and Image.open(tmp_path / "animation.gif").n_frames > 20
    # Odometry has drifted by then, so an estimate that was left in its frame would be far off.
    end = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)[-1]
    miss = math.dist(summary()["estimated_source"], summary()["source_in_odometry"])
    assert math.dist((end["estimate_x"], end["estimate_y"]), summary()["true_source"]) == pytest.approx(miss, abs=0.01)
    assert math.dist(summary()["source_in_odometry"], summary()["true_source"]) > 0.1
    code, text = sanes("report", tmp_path, "--out", tmp_path / "report")
    assert code == 0 and "outcome: found after" in text
    assert summary("report.json", tmp_path / "report")["estimate"] == pytest.approx(summary()["estimated_source"])


@pytest.mark.long
def test_a_bag_carries_the_map_and_its_pose_into_a_replay(sanes, tmp_path):
    scenario = load(
        "turtlebot3", TWO_ROOMS | {"sim.map_pose": True, "sim.give_map": True, "sim.bag": True, "sim.duration": 15.0}
    )
    run_mobile(scenario, tmp_path / "run")
    differences = []
    for flags in ([], ["--set", "map_frame=other"]):
        assert sanes("replay", tmp_path / "run" / "bag", "--out", tmp_path, *flags)[0] == 0
        rows = np.genfromtxt(tmp_path / "replay.csv", delimiter=",", names=True, usecols=range(7))
        differences.append(np.abs(rows["recorded_angular"] - rows["angular"]).mean())
    assert differences[0] < 0.1 * differences[1]


def test_time_limit_stops_it_with_its_best_estimate():
    result, commands = drive(ROOM | {"time_limit": 20.0})
    last = commands[-1]
    assert (last.state, last.linear, last.angular) == ("stopped", 0, 0) and "time_limit" in last.reason
    assert 20 <= result["time"] < 25 and math.dist(last.source, result["source_in_odometry"]) < last.uncertainty < 20


@pytest.mark.long
def test_a_map_pose_removes_drift_and_its_jump_tears_nothing():
    class Relocated(Seeker):
        def observe_map_pose(self, t, *pose):
            frame = np.array([40.0, -7.0, 2.0] if t < 30 else [-3.0, 5.0, -1.0])
            super().observe_map_pose(t, *compose(frame, np.array(pose)))

    def map_error(kind, map_pose):
        overrides = {"sim.field": "flat", "sim.drift": 0.07, "sim.duration": 100.0, "cross_check": False}
        scenario = load("turtlebot3", ROOM | overrides | {"sim.map_pose": map_pose})
        run_mobile(scenario, controller=(bot := kind(scenario.controller)))
        hits = bot._pipeline.memory.mapper.map.hits_near(np.zeros(2), 50) + ROOM["sim.start"][:2]
        return np.percentile(np.abs(world_of(ROOM).layout.distance(hits)), 90)

    assert map_error(Relocated, True) < 0.25 < map_error(Seeker, False)


def test_a_given_map_is_placed_by_its_origin_and_replaced_by_the_next():
    bot, pose = Seeker.from_config("turtlebot3", delay=0.0), np.array([10.0, 20.0, 1.0])
    for start, column in ((0.0, 60), (2.0, 80)):
        cells = np.zeros((50, 100), int)
        cells[30, column] = 100
        bot.observe_map(cells.tolist(), 0.1, (9.0, 19.0, 0.5))
        bot.observe_map_pose(start, *pose)
        standing(bot=bot, start=start, seconds=2 + 6 * start)
        (hit,) = bot._pipeline.memory.mapper.map.hits_near(np.zeros(2), 50)[-1:]
        in_map = compose(np.array([9.0, 19.0, 0.5]), np.array([column / 10 + 0.05, 3.05, 0]))
        assert np.abs(bot._pipeline.memory.mapper.map.hits_near(np.zeros(2), 50) - hit).max() < 0.15
        assert math.dist(hit, compose(inverse(pose), in_map)[:2]) < 0.1


@pytest.mark.parametrize(
    ("cells", "resolution", "origin", "expected"),
    [
        (np.broadcast_to(np.int8(0), (5000, 5000)), 0.01, (0, 0, 0), "limit is 16,000,000"),
        (np.zeros((10, 400)), 0.5, (0, 0, 0), "limit is 150 m"),
        ([0, 0, 0], 0.1, (0, 0, 0), "equal rows"),
        ([[0, 0], [0]], 0.1, (0, 0, 0), "equal rows"),
        ([[0, 254]], 0.1, (0, 0, 0), "-1 to 100"),
        ([[0, math.nan]], 0.1, (0, 0, 0), "-1 to 100"),
        ([[0]], 0.0, (0, 0, 0), "resolution"),
        ([[0]], 0.1, (0, 0), "origin"),
    ],
)
def test_a_bad_map_is_refused_at_once(cells, resolution, origin, expected):
    with pytest.raises(InputError, match=expected):
        Seeker.from_config("turtlebot3").observe_map(cells, resolution, origin)


def test_a_large_map_that_is_mostly_unknown_is_taken():
    cells = np.full((4000, 4000), -1, np.int8)
    cells[1990:2010, 1990:2010] = 0
    (bot := Seeker.from_config("turtlebot3", delay=0.0)).observe_map(cells, 0.05, (-100, -100, 0))
    bot.observe_map_pose(0.0, 0.0, 0.0, 0.0)
    assert standing(bot=bot)[-1].linear > 0


def test_the_map_grows_with_the_building_up_to_its_limit():
    grid, first = OccupancyMap(MobileSettings()), np.array([[1.0, 2.0]])
    grid.edit(first, NOWHERE, NOWHERE)
    for x, kept in ((-40.0, True), (100.0, True), (2 * MAX_SIDE, False)):
        grid.edit(np.array([[x, 0.0]]), NOWHERE, NOWHERE)
        assert (grid.clearance(first + [0, 0.3])[0] == pytest.approx(0.3)) == kept
        assert grid.clearance(np.array([[x, 0.2]]))[0] == pytest.approx(0.2)
    assert grid.gaps.shape[0] * grid.cell < MAX_SIDE + 10


def test_the_maps_cells_follow_the_robot_and_not_the_peak():
    assert OccupancyMap(MobileSettings(peak_radius=5.0)).cell == OccupancyMap(MobileSettings()).cell


def test_a_long_wall_is_expected_to_go_on_and_a_short_one_is_not():
    walls = np.zeros((80, 80), bool)
    walls[20:35, 10], walls[20:25, 60] = True, True
    guess = continued_walls(walls, 0.125)
    assert guess[5:60, 10].all() and not guess[:, 11:].any()
