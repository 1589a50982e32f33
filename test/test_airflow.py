"""The robot's model of the air, and the simulator's buildings."""

import math

import numpy as np
import pytest
from helpers import ROOT

from sanes_ros import InputError
from sanes_ros.core.air.transport import Transport
from sanes_ros.core.geometry import lengths, square_grid
from sanes_ros.core.search.models import Sightlines
from sanes_ros.core.search.models.plume import Plume
from sanes_ros.core.search.scene import drawn_values
from sanes_ros.core.settings import MobileSettings
from sanes_ros.core.world.occupancy_map import OccupancyMap
from sanes_ros.params.sim_settings import SimSettings
from sanes_ros.sim import airflow_file
from sanes_ros.sim.airflow import Airflow
from sanes_ros.sim.airflow_file import load_building
from sanes_ros.sim.world import build_world

HOUSE = ROOT / "config" / "house.npz"
FLOOR = square_grid(4.0, 81)


def line(*corners):
    return np.vstack([np.linspace(a, b, 100) for a, b in zip(corners, corners[1:], strict=False)])


def transport(hits, places, velocities):
    plan = OccupancyMap(MobileSettings())
    plan.edit(hits, hits[:0], FLOOR)
    air = Transport(plan, square_grid(3.0, 7), 1.0)
    wind = np.column_stack((places, np.broadcast_to(velocities, places.shape), np.full(len(places), 0.2)))
    list(air.prepare(wind))
    return air


def gas_at(air, leak, *places):
    places = np.array(places, float)
    list(air.read_at(places))
    return air.gas(np.array([leak], float), air.columns(places[None], places))


def test_in_still_air_a_leak_gives_1_at_one_metre_and_little_behind_a_wall():
    air = transport(FLOOR[:0], FLOOR[:0], 0.0)
    assert gas_at(air, (0, 0), (1, 0), (0, -1)).still[0] == pytest.approx([1, 1], rel=0.15)
    walled = gas_at(transport(line((0.6, -4), (0.6, 4)), FLOOR[:0], 0.0), (0, 0), (1, 0), (-1, 0))
    assert walled.carried is None and walled.still[0, 0] < 0.1 * walled.still[0, 1]


@pytest.mark.parametrize("bearing", [0.0, 0.5, 2.2])
def test_an_even_draught_carries_gas_downwind_only(bearing):
    way = np.array([math.cos(bearing), math.sin(bearing)])
    air = transport(FLOOR[:0], FLOOR, 0.4 * way)
    ((downwind, upwind),) = gas_at(air, (0, 0), way, -way).carried
    assert 0.5 < downwind < 2 and upwind < 1e-3


def test_a_survey_with_no_wind_by_sample_still_follows_the_measured_airflow():
    gas = gas_at(transport(FLOOR[:0], FLOOR, np.array([0.4, 0.0])), (0, 0), (1, 0), (-1, 0))
    x, none, most_gas_upwind = np.array([[1.0, -1.0]]), np.zeros((1, 2)), np.array([0.0, 1.0])
    lines = Sightlines(x, none, none, none, none[0], most_gas_upwind, gas)
    ((downwind, upwind),) = Plume().field(lines, drawn_values(Plume, np.zeros((1, 3 + len(Plume.priors)))))
    assert downwind > 100 * upwind


def test_a_plume_turns_a_corner_where_no_wind_was_read():
    hits = np.vstack((line((-4, 0.6), (-0.6, 0.6), (-0.6, 4)), line((-4, -0.6), (0.6, -0.6), (0.6, 4))))
    read = line((-3, 0), (-1, 0))
    air = transport(hits, read, np.array([0.4, 0.0]))
    x, y = air.velocities[air.grid.index(np.array([0.0, 1.0]))]
    assert y > 0.02 and abs(x) < 0.3 * y
    ((round_the_corner, straight_on),) = gas_at(air, (-2, 0), (0, 1.25), (1.25, 0)).carried
    assert round_the_corner > 10 * straight_on


def test_the_grid_stays_small_after_a_long_drive():
    track = line((0, 0), (140, 0), (140, 30), (0, 30), (0, 60), (140, 60))
    assert 5000 < Transport(OccupancyMap(MobileSettings()), track, 1.0).grid.size < 12_000


def duct(is_open=None):
    """Air that goes along x at 0.5 m/s, through 8 by 3 by 3 cells of 0.2 m."""
    fluid = np.pad(np.ones((8, 3, 3), bool), 1)
    faces = np.ones((3, *fluid.shape), bool) if is_open is None else is_open
    return Airflow(fluid[..., None] * [0.5, 0, 0], fluid, faces, np.full(3, 0.2), np.full(3, -0.2))


def test_air_leaves_where_the_outer_wall_gains_it():
    air = duct()
    assert air.outflow[air.index(np.array([[0.1, 0.3, 0.3], [0.8, 0.3, 0.3], [1.5, 0.3, 0.3]]))].tolist() == [0, 0, 2.5]


def test_a_thin_wall_stops_filaments_and_sight():
    faces = np.ones((3, 10, 5, 5), bool)
    faces[0, 4] = False
    air, random = duct(faces), np.random.default_rng(0)
    points = start = np.full((500, 3), 0.3)
    for _ in range(30):
        points = air.moved(points, random.normal(0, 0.2, points.shape))
    assert air.holds_air(points).all() and 0.75 < points[:, 0].max() < 0.8
    assert air.in_sight(start, points).all() and not air.in_sight(start + [1, 0, 0], points).any()


def test_gas_is_strongest_by_its_leak_and_its_course_does_not_depend_on_the_reading():
    settings = SimSettings(field="leak", airflow=str(HOUSE), source=(6.0, 1.6), leak_height=0.5)
    field, twin = (build_world(settings, 0.2).field for _ in range(2))
    offsets = np.array([[0.0, 0.0], [-4.5, 3.0]])
    field.value(offsets[:1], 3.0)
    at_the_leak, upwind = field.value(offsets, 10.0)
    assert at_the_leak > 50 * upwind and twin.value(offsets, 10.0).tolist() == [at_the_leak, upwind]


def test_every_drawn_leak_is_in_the_air_and_within_reach():
    for seed in range(5):
        world = build_world(SimSettings(field="leak", airflow=str(HOUSE), seed=seed), 0.2)
        assert world.field.airflow.holds_air(np.append(world.source, world.field.height)[None])[0]
        assert 3 < world.shortest_path < 25


def house_rows():
    with np.load(HOUSE) as file:
        fluid = file["fluid"]
        return np.hstack((file["air_origin"] + (np.argwhere(fluid) + 0.5) * file["air_cell"], file["air"][fluid]))


FORMATS = {
    "gaden": ('"p","U:0","U:1","U:2","Points:0","Points:1","Points:2"', ",", [0, 3, 4, 5, 0, 1, 2]),
    "units": ("U:0,U:1,U:2,Points:0,Points:1,Points:2\nm/s,m/s,m/s,m,m,m", ",", [3, 4, 5, 0, 1, 2]),
    "sampled": ("x,y,z,U_0,U_1,U_2", ",", range(6)),
    "raw": ("# U  POINT_DATA 8472\n# x y z  U_x U_y U_z", " ", range(6)),
    "no header": ("", "\t", range(6)),
    "spreadsheet": ("My flat\n\nX (m);Y (m);Z (m);Ux;Uy;Uz", ";", range(6)),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_table_of_cell_centres_gives_the_same_building(name, tmp_path):
    header, separator, order = FORMATS[name]
    rows = np.random.default_rng(0).permutation(house_rows())
    np.savetxt(tmp_path / "air.csv", rows[:, order], "%.4f", separator, header=header, comments="")
    (air, plan), (_, true_plan) = load_building(tmp_path / "air.csv"), load_building(HOUSE)
    assert air.velocity[air.index(rows[:, :3])] == pytest.approx(rows[:, 3:], abs=1e-3)
    assert plan.distance(rows[:, :2]) == pytest.approx(true_plan.distance(rows[:, :2]), abs=0.2)


def test_points_of_an_unstructured_mesh_leave_no_holes_in_the_air(tmp_path):
    rows = house_rows()
    shaken = rows[:, :3] + np.random.default_rng(0).uniform(-0.06, 0.06, (len(rows), 3))
    np.savetxt(tmp_path / "air.xy", np.hstack((shaken, rows[:, 3:])), "%.4f")
    air, plan = load_building(tmp_path / "air.xy")
    assert air.holds_air(rows[:, :3]).mean() > 0.97
    assert np.median(lengths((air.velocity[air.index(rows[:, :3])] - rows[:, 3:])[:, :2])) < 0.03
    in_a_room, in_furniture, in_a_wall = plan.distance(np.array([[2.5, 1.5], [7.3, 5.0], [1.2, 3.0]]))
    assert in_a_room > 0.8 and in_furniture == 0 and in_a_wall < 0.15


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda rows: rows[rows[:, 2] < 0.2], "one plane"),
        (lambda rows: np.where(np.arange(len(rows))[:, None] == 6, rows * [1, 1, 1, np.nan, 1, 1], rows), "line 7"),
        (lambda rows: rows[:, :5], "U_z"),
        (lambda rows: rows * [1, 1, 1, 100, 100, 100], "m/s"),
        (lambda rows: rows * [1000, 1000, 1000, 1, 1, 1], "in metres"),
    ],
)
def test_a_table_that_is_no_airflow_is_refused(change, expected, tmp_path):
    np.savetxt(tmp_path / "air.csv", change(house_rows()), "%.4f", ",")
    with pytest.raises(InputError, match=f"air.csv.*{expected}"):
        load_building(tmp_path / "air.csv")


def test_a_broken_or_huge_archive_is_refused(tmp_path, monkeypatch):
    (tmp_path / "cut.npz").write_bytes(HOUSE.read_bytes()[:999])
    with pytest.raises(InputError, match="cut.npz"):
        load_building(tmp_path / "cut.npz")
    monkeypatch.setattr(airflow_file, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        load_building(HOUSE)
