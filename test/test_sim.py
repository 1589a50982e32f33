"""The simulator's own truth."""

import math

import numpy as np
import pytest
from PIL import Image

from sanes_ros import InputError
from sanes_ros.core.geometry import directions
from sanes_ros.core.settings import MobileSettings
from sanes_ros.params.sim_settings import SimSettings
from sanes_ros.sim.grid_map import load_map
from sanes_ros.sim.obstacles import Circles, Polygons, box
from sanes_ros.sim.sensors import LateSensor
from sanes_ros.sim.world import Layout, build_world

MAP = "image: room.pgm\nresolution: 0.1\norigin: [-1.0, -2.0, 0.0]\nnegate: 0\nfree_thresh: 0.196\n"


@pytest.fixture
def grid(tmp_path):
    pixels = np.full((40, 60), 254, np.uint8)
    pixels[:10, 40:], pixels[30:, :10] = 0, 205
    Image.fromarray(pixels).save(tmp_path / "room.pgm")

    def read(text):
        (tmp_path / "room.yaml").write_bytes(text.encode())
        return load_map(tmp_path / "room.yaml")

    return read


def test_a_map_is_placed_as_map_server_places_it(grid):
    places = np.array([[4.0, 1.5], [2.7, 1.5], [3.5, 0.6], [-0.5, -1.5]])
    np.testing.assert_allclose(grid(MAP).distance(places), [0, 0.3, 0.4, 0], atol=1e-9)
    assert grid(MAP).cast(np.array([2.0, 1.5]), np.array([[1.0, 0.0]]), 3.5)[0] == pytest.approx(1, abs=0.02)
    assert grid(MAP.replace("0.196", "0.25")).distance(places[3:])[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + MAP.replace("\n", "\r\n\r\n"),
        "Our lab\n" + MAP.replace("image", "Image"),
        MAP.replace("0.1\n", "1e-1\n"),
    ],
)
def test_maps_as_people_save_them(grid, text):
    places = np.random.default_rng(0).uniform(-2, 5, (50, 2))
    np.testing.assert_array_equal(grid(text).distance(places), grid(MAP).distance(places))


@pytest.mark.parametrize(
    ("change", "expected"),
    [(("0.1\n", "0,1\n"), "decimal point"), (("room.pgm", "gone.pgm"), "gone.pgm"), (("origin", "orign"), "origin")],
)
def test_a_bad_map_is_refused(grid, change, expected):
    with pytest.raises(InputError, match=f"room.yaml.*{expected}"):
        grid(MAP.replace(*change))


@pytest.mark.parametrize("shape", [Circles(np.array([2, 1, 0.5])), Polygons([box(np.array([2, 1]), 1, 2, 0.4)])])
def test_rays_end_on_the_shape_and_the_shortest_is_its_distance(shape):
    rays = directions(np.linspace(0, math.tau, 2000))
    ranges = shape.cast(np.zeros(2), rays, 9)
    hit = np.isfinite(ranges)
    assert np.abs(shape.distance(ranges[hit, None] * rays[hit])).max() < 1e-9
    assert ranges.min() == pytest.approx(shape.distance(np.zeros((1, 2)))[0], abs=0.01)
    assert shape.distance(np.array([[2.0, 1.0]]))[0] < 0


def test_the_shortest_path_goes_round():
    layout = Layout([Circles(np.array([0, 0, 0.8]))], np.array([-4, -4, 4, 4]))
    exact = 2 * math.sqrt(8) + 2 * math.asin(1 / 3)
    assert layout.shortest_path(np.array([-3, 0]), np.array([3, 0]), 0.2) == pytest.approx(exact, rel=0.03)


def test_random_worlds_are_seeded_and_as_described():
    for seed in (0, 1, 2, 3, 51):
        world, again = (build_world(SimSettings(seed=seed), 0.155) for _ in range(2))
        circles, polygons = world.layout.shapes
        thin = [np.linalg.norm(np.diff(corners[:3], axis=0), axis=1).min() < 0.16 for corners in polygons.corners]
        assert 4 <= len(circles.rows) + thin.count(False) - 4 + any(thin) <= 10 and any(thin) == (seed % 3 == 0)
        assert 5 <= math.dist(world.start[:2], world.source) <= 8 and (again.start == world.start).all()


def test_the_sensor_is_late_and_slow():
    settings = SimSettings(field="gas", noise=0.0)
    world = build_world(settings, 0.155)
    sensor = LateSensor(world, settings, MobileSettings(delay=2.0), np.random.default_rng(0))
    far, near = np.append(world.source + 50, 0), np.append(world.source, 0)
    for step in range(16):
        sensor.sample(step / 5, near if step else far, 1.0)
    assert sensor.arrivals(1.9) == []
    (_, low, _), *_, (stamp, risen, _) = sensor.arrivals(5.0)
    assert stamp == 5.0 and (risen - low) / (world.field.value(np.zeros(2), 0) - low) == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize(
    ("mode", "pixels", "free"),
    [
        ("trinary", [(254, 255), (0, 255), (205, 255), (254, 0), (254, 128)], [0]),
        ("Scale", [(254, 255), (0, 255), (128, 255), (254, 0), (210, 255)], [0, 4]),
        ("raw", [(0, 255), (100, 255), (255, 255), (254, 255), (0, 0)], [0, 4]),
    ],
)
def test_a_maps_mode_and_alpha_are_read_as_nav2_reads_them(grid, tmp_path, mode, pixels, free):
    Image.fromarray(np.array([pixels], np.uint8)).save(tmp_path / "room.png")
    middles = np.column_stack((-0.95 + 0.1 * np.arange(5), np.full(5, -1.95)))
    assert np.flatnonzero(grid(MAP.replace(".pgm", ".png") + f"mode: {mode}\n").distance(middles)).tolist() == free
    with pytest.raises(InputError, match="mode cannot be 'binary'"):
        grid(MAP + "mode: binary\n")


def test_a_map_of_24_million_pixels_is_refused_from_its_header(tmp_path):
    (tmp_path / "huge.pgm").write_bytes(b"P5 6000 4000 255\n")
    (tmp_path / "huge.yaml").write_text("image: huge.pgm\nresolution: 0.05\norigin: [0, 0, 0]\n")
    with pytest.raises(InputError, match="limit of 16,000,000 pixels"):
        load_map(tmp_path / "huge.yaml")
