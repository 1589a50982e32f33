import json
import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, THOROUGH, drive, extra, require, size
from PIL import Image

from sanes_ros import InputError
from sanes_ros.bench.controllers import factory
from sanes_ros.core.estimator import NO_WIND, ONLY_A_REGION
from sanes_ros.core.geometry import directions, into_frame
from sanes_ros.core.history import History
from sanes_ros.core.inputs.conditioning import Conditioner
from sanes_ros.core.inputs.gas_trace import gas_trace
from sanes_ros.core.inputs.wind import headings, over_ground
from sanes_ros.core.settings import MobileSettings
from sanes_ros.params.ros_settings import RosSettings
from sanes_ros.params.scenario import load_mobile
from sanes_ros.params.sim_settings import SimSettings
from sanes_ros.ros.transforms import TransformTree
from sanes_ros.ros.wind import read_wind
from sanes_ros.sim.mobile_run import run_mobile
from sanes_ros.sim.world import build_world


def estimate_error(result):
    return math.dist(result["estimated_source"], result["source_in_odometry"])


@pytest.mark.parametrize("field", [extra("plume"), "gas"])
def test_it_finds_the_leak_and_not_the_peak_downwind(field):
    result, commands = drive({"sim.seed": 1, "sim.field": field}, "gas_leak")
    assert result["outcome"] == "found" and result["final_error"] < 0.5
    assert estimate_error(result) < result["uncertainty"]
    # The region's width varies with the path, and so with the processor's rounding.
    assert not commands[-1].reason or (commands[-1].reason == ONLY_A_REGION and result["uncertainty"] > 1.5)


@pytest.mark.long
def test_without_an_anemometer_it_finds_the_leak_and_says_that_it_is_less_sure():
    result, commands = drive({"sim.seed": 1, "sim.wind": False}, "gas_leak")
    assert result["outcome"] == "found" and result["final_error"] < 1 and commands[-1].reason == NO_WIND


@pytest.mark.long
def test_a_sensor_may_read_in_ohms():
    result, _ = drive({"sim.seed": 1, "seek": "minimum"}, "gas_leak", lambda t, value: 2e4 * value**-0.6)
    assert result["outcome"] == "found" and result["final_error"] < 0.5


def test_the_lag_of_a_sensor_is_undone():
    times, level, readings = np.arange(0, 120, 0.2), 1.0, []
    gas = np.where(times % 40 // 5 == 3, 30.0, 0.0)
    for true in 1 + gas:
        level = true + (level - true) * math.exp(-0.2 / (2 if true > level else 8))
        readings.append(level)
    readings = np.array(readings) * np.random.default_rng(0).normal(1, 0.03, len(times))
    settings = MobileSettings(signal="gas")
    blocks = Conditioner(1000).update(times, readings, settings, 0.0, is_gas=True)
    trace, phase = gas_trace(blocks, settings), blocks.times % 40
    after = (phase > 23) & (phase < 30)
    assert blocks.means[after].min() > 8 and trace.gas[after].max() < 3
    assert np.median(trace.gas[(phase > 16) & (phase < 20)]) == pytest.approx(30, rel=0.3)


def test_the_robots_own_motion_is_no_wind():
    times = np.arange(0, 20, 0.1)
    track = History.of(times, np.column_stack((0 * times, 0.2 * times, np.full(len(times), math.pi / 2))))
    for air, expected in (((-0.2, 0.0), None), ((-0.2, -0.5), (1, 0))):
        wind = History.of(times[5:], np.tile(air, (len(times) - 5, 1)))
        found = headings(wind.times, over_ground(wind, track, (0.1, 0.0)), np.array([10.0]))
        assert found is None if expected is None else found[:, 0] == pytest.approx(np.array([expected] * 2), abs=1e-6)


def test_the_simulated_plume_comes_and_goes_downwind_and_never_upwind():
    world = build_world(
        SimSettings(field="plume", world="given", room=(0, 0, 10, 10), start=(7, 5, 0), source=(3, 5)), 0.2
    )
    along = np.outer([-1.0, 3.0], directions(np.array(world.field.downwind)))
    gas = np.array([world.field.value(along, t) for t in np.arange(0, 300, 0.5)]) > 2 * world.field.background
    assert not gas[:, 0].any() and 0.2 < gas[:, 1].mean() < 0.9


VECTOR, VANE = SimpleNamespace(x=1.0, y=0.0), SimpleNamespace(wind_speed=2.0, wind_direction=90.0)


@pytest.mark.parametrize(
    ("message", "settings", "yaw", "expected"),
    [
        (SimpleNamespace(vector=VECTOR), {}, 0, (1, 0)),
        (SimpleNamespace(twist=SimpleNamespace(linear=VECTOR)), {}, math.pi / 2, (0, 1)),
        (VECTOR, {"wind_points": "upwind"}, 0, (-1, 0)),
        (VANE, {"wind_points": "downwind", "wind_angle": "degrees"}, 0, (0, 2)),
        (VANE, {"wind_points": "upwind", "wind_angle": "compass"}, 0, (0, 2)),
        (
            SimpleNamespace(data=[3.0, math.pi]),
            {"wind_member": "data[0]", "wind_direction_member": "data[1]", "wind_points": "downwind"},
            0,
            (-3, 0),
        ),
    ],
)
def test_an_anemometers_message_gives_the_way_that_the_air_goes(message, settings, yaw, expected):
    assert read_wind(message, RosSettings(**settings), yaw) == pytest.approx(expected, abs=1e-9)


def gaden(speed, direction, frame):
    header = SimpleNamespace(frame_id=frame)
    return SimpleNamespace(header=header, sensor_label="Fake_Anemo", wind_speed=speed, wind_direction=direction)


@pytest.mark.parametrize(("frame", "direction"), [("anemometer", math.pi), ("odom", 0.5), ("map", 1.5), ("/map", 1.5)])
def test_gadens_wind_is_the_same_in_every_frame(frame, direction):
    """The base has turned 0.5 rad in odometry, and odometry 1 rad in the map. The air goes straight ahead."""
    shift, turn = SimpleNamespace(x=3, y=0, z=0), SimpleNamespace(x=0, y=0, z=math.sin(0.5), w=math.cos(0.5))
    link = SimpleNamespace(translation=shift, rotation=turn)
    stamped = SimpleNamespace(header=SimpleNamespace(frame_id="map"), child_frame_id="odom", transform=link)
    assert math.isnan((tree := TransformTree()).heading_in("map", "odom", "map", 0.5))
    tree.add(SimpleNamespace(transforms=[stamped]))
    settings, heading = RosSettings(wind_speed_is_squared=True), tree.heading_in(frame, "odom", "map", 0.5)
    assert read_wind(gaden(0.04, direction, frame), settings, 0.0, heading) == pytest.approx((0.2, 0), abs=1e-9)


@pytest.mark.parametrize("feels_the_robot", [True, False])
def test_slow_air_is_right_whether_or_not_the_anemometer_feels_the_robots_motion(feels_the_robot):
    times = np.arange(0, 40, 0.2)
    yaw = 1.5 * np.sin(times / 2)
    own = 0.2 * directions(yaw)
    track = History.of(times, np.column_stack((0.2 * own.cumsum(axis=0), yaw)))
    read = into_frame([0.0, 0.05] - own * feels_the_robot, yaw) + np.random.default_rng(0).normal(0, 0.08, own.shape)
    assert over_ground(History.of(times, read), track, (0.0, 0.0)).mean(axis=0) == pytest.approx([0, 0.05], abs=0.015)


@pytest.mark.parametrize(("message", "expected"), [(VANE, "wind_points"), (SimpleNamespace(data=1.0), "wind_member")])
def test_a_wind_that_could_point_either_way_is_refused(message, expected):
    with pytest.raises(InputError, match=expected):
        read_wind(message, RosSettings(), 0.0)


@pytest.mark.long
def test_a_run_is_filmed_replayed_and_located(sanes, summary, tmp_path):
    assert sanes("run", "gas_leak", "--seed", 1, "--bag", "--animate", "--out", tmp_path / "run")[0] == 0
    with Image.open(tmp_path / "run" / "animation.gif") as film:
        assert film.n_frames > 10
    true = summary(folder=tmp_path / "run")["source_in_odometry"]
    assert sanes("replay", tmp_path / "run" / "bag", "--out", tmp_path / "replay")[0] == 0
    assert summary("replay.json", tmp_path / "replay")["differing"] == 0
    found = json.loads(sanes("locate", tmp_path / "run" / "bag", "--json")[1])
    assert math.dist(found["source"], true) < min(found["radius_95"], 0.6)


@pytest.mark.long
def test_the_nodes_hear_the_wind_over_dds(sanes, summary, tmp_path):
    require("rclpy")
    near = ["--set", "sim.distance=[2.5,3]", "--set", f"sim.duration={size(30, 600)}"]
    code, _ = sanes("run", "gas_leak", "--seed", 1, "--ros", "--bag", *near, "--out", tmp_path)
    assert code == 0 and summary()["path_length"] > 2 and NO_WIND not in summary()["diagnostics"]
    assert not THOROUGH or (summary()["outcome"] == "found" and summary()["final_error"] < 0.75)
    assert "no draught" not in sanes("locate", tmp_path / "bag")[1]


def test_surge_cast_reaches_the_leak():
    scenario = load_mobile("gas_leak", {"sim.seed": 1})
    result = run_mobile(scenario, controller=factory("surge_cast")(scenario.controller), until_arrival=True)
    assert result["arrival_time"] < 300 and not result["collided"]


@pytest.mark.long
def test_the_example_in_pompy():
    require("pompy")
    output = subprocess.check_output(
        [sys.executable, ROOT / "examples" / "pompy_seeker.py", "1", "usual", "sanes"], text=True
    )
    assert "sanes: 1 of 1 within 0.75 m; 0 false; 0 contacts" in output
