"""Leaks in buildings."""

import json
import math

import numpy as np
import pytest
from helpers import drive
from PIL import Image

from sanes_ros.bench.routes_only import RouteRun
from sanes_ros.core.estimator import ONLY_A_REGION
from sanes_ros.params.scenario import load_mobile
from sanes_ros.reports.belief_record import read_snapshots
from sanes_ros.sim.world import world_for


def on_routes(overrides):
    run = RouteRun(load_mobile("house", overrides))
    while not run.over:
        run.step()
    summary = run.summary()
    return run, math.dist(summary["estimated_source"], summary["source_in_odometry"]), summary["uncertainty"]


def test_it_follows_the_gas_from_room_to_room():
    run, error, radius = on_routes({"sim.source": [5.6, 4.4], "sim.leak_height": 0.5, "sim.start": [2, 1, 0]})
    assert run.aim.state == "found" and error < radius < 1.5 and not run.aim.reason


@pytest.mark.long
def test_a_leak_high_above_the_sensor_ends_with_a_wide_region_and_says_so():
    """The radius runs from 2 to just over 5 m with the seed."""
    world = {"sim.source": [7.4, 5.2], "sim.leak_height": 2.0, "sim.start": [6, 1.5, 0]}
    runs, errors, radii = zip(*(on_routes(world | {"sim.seed": seed}) for seed in range(3)), strict=True)
    assert {(run.aim.state, run.aim.reason) for run in runs} == {("found", ONLY_A_REGION)}
    assert np.less(errors, radii).all() and min(radii) > 1.5 and np.median(radii) < 5


@pytest.mark.long
def test_the_shipped_house_is_searched_and_its_airflow_is_shown(sanes, summary, tmp_path):
    assert sanes("run", "house", "--out", tmp_path)[0] == 0
    run, scenario = summary(), load_mobile("house")
    assert run["outcome"] == "found" and math.dist(run["estimated_source"], run["source_in_odometry"]) < 1
    arrows, world = read_snapshots(tmp_path)[-1].airflow, world_for(scenario.sim, scenario.controller)
    true = world.field.wind(arrows[:, :2] - world.source, 0.0)
    assert np.corrcoef(true.ravel(), arrows[:, 2:].ravel())[0, 1] > 0.6


def test_locate_follows_a_survey_round_the_walls_of_its_map(sanes, tmp_path):
    scenario = load_mobile("house", {"sim.source": [5.6, 4.4], "sim.leak_height": 0.5})
    world = world_for(scenario.sim, scenario.controller)
    places = np.mgrid[0.3:8:0.5, 0.3:6:0.5].reshape(2, -1).T
    places = places[world.layout.distance(places) > 0.2]
    gas = np.mean([world.field.value(places - world.source, t) for t in (0.0, 5.0, 10.0)], axis=0)
    rows = np.column_stack((places, gas, world.field.wind(places - world.source, 0.0)))
    np.savetxt(tmp_path / "walk.csv", rows, "%.4f", ",", header="x,y,ppm,wind_x,wind_y", comments="")
    with np.load(scenario.sim.airflow) as file:
        Image.fromarray(np.where(file["occupied"].T[::-1], 0, 254).astype(np.uint8)).save(tmp_path / "flat.png")
    (tmp_path / "flat.yaml").write_text("image: flat.png\nresolution: 0.05\norigin: [0.0, 0.0, 0.0]\n")
    options = "--map", tmp_path / "flat.yaml", "--json", "--plot", tmp_path / "plot.png"
    found = json.loads(sanes("locate", tmp_path / "walk.csv", *options)[1].partition("warning")[0])
    assert math.dist(found["source"], world.source) < 0.5 < found["radius_95"] < 4  # its gas fills the room


@pytest.mark.long
def test_a_published_leak_is_found_without_contact(data):
    ends = {"sim.source": [7.3, 6.1], "sim.leak_height": 0.5, "sim.start": [6.5, 0.8, 0]}
    run, _ = drive({"sim.airflow": str(data / "houses" / "A_123_56.npz")} | ends, "house")
    assert run["outcome"] == "found" and math.dist(run["estimated_source"], run["source_in_odometry"]) < 1
