"""`clear` is said of an empty place, and never of one that holds a source that matters."""

import math

import numpy as np
import pytest
from helpers import drive, size

from sanes_ros import InputError
from sanes_ros.bench.routes_only import RouteRun
from sanes_ros.bench.tables import is_wrong, succeeded
from sanes_ros.core.estimator import NOTHING_THAT_MATTERS, UNCLEARED, UNCONFIRMED
from sanes_ros.core.search.models import MODELS
from sanes_ros.core.search.models.faintest import DISTANCES, faintest_field
from sanes_ros.core.search.models.radiant import Radiation
from sanes_ros.core.search.sweep import Status
from sanes_ros.params.scenario import load
from sanes_ros.reports.results import lattice_places, results_of
from sanes_ros.reports.verdict import verdict
from sanes_ros.sim.layout import Layout
from sanes_ros.sim.obstacles import Polygons, box

HALL = {"sim.world": "given", "sim.room": [0, 0, 6, 4], "sim.start": [1, 2, 0], "sim.source": [5.3, 3.3]}
HALL |= {"sim.field": "geiger", "transform": "auto", "signal": "auto", "sim.strength": "none"}
PARTITION = [3, 0, 3.15, 0, 3.15, 3, 3, 3]


def ended(**changes):
    run = RouteRun(load("turtlebot3", HALL | changes))
    while not run.over:
        run.step()
    return run, run.estimator.inspection()


def at(inspection, place):
    """The status and the limit."""
    cell = np.linalg.norm(lattice_places(inspection) - place, axis=-1).argmin()
    return inspection.statuses.ravel()[cell], inspection.limits.ravel()[cell]


def test_an_empty_room_ends_clear_at_rest_and_with_no_source():
    result, commands = drive(HALL | {"least_strength": 15})
    last = commands[-1]
    assert (last.state, last.source, last.sources, last.reason) == ("clear", None, (), NOTHING_THAT_MATTERS)
    assert (last.linear, last.angular) == (0, 0) and result["time"] < 120
    assert result["outcome"] == "clear" and result["estimated_source"] is None


@pytest.mark.parametrize("seed", range(size(2, 10)))
def test_a_source_of_just_that_strength_behind_a_wall_is_found(seed):
    run, _ = ended(
        **{"least_strength": 4, "sim.strength": 4, "sim.polygons": PARTITION, "sim.seed": seed, "sources": 1}
    )
    assert run.aim.state == "found" and math.dist(run.aim.source, HALL["sim.source"]) < 1


def test_a_weaker_least_strength_takes_longer_and_every_limit_is_below_it():
    (quick, coarse), (slow, fine) = ended(least_strength=30), ended(least_strength=2)
    assert coarse.state == fine.state == "clear" and slow.time > 1.5 * quick.time
    assert (
        np.nanmax(fine.limits) == pytest.approx(fine.worst_limit) and fine.worst_limit <= 2 < coarse.worst_limit <= 30
    )


def test_with_nothing_set_it_passes_near_every_place_and_a_source_at_the_stated_limit_is_noticed():
    _, inspection = ended(**{"sim.polygons": PARTITION})
    places = lattice_places(inspection)[inspection.statuses == Status.CHECKED]
    path = inspection.trail[:, 1:3] + inspection.origin[:2]
    assert inspection.state == "clear" and results_of(inspection)["checked_m2"] == pytest.approx(23, abs=2.5)
    assert np.linalg.norm(places[:, None] - path, axis=-1).min(axis=1).max() < 2.1
    limit = float(at(inspection, HALL["sim.source"])[1])
    run, _ = ended(**{"sim.polygons": PARTITION, "sim.strength": limit, "sources": 1})
    assert 0.3 < limit < 5 and run.aim.state == "found"


def test_places_behind_a_slit_and_inside_a_cupboard_are_named_and_not_cleared():
    slit = [4, 0, 4.1, 0, 4.1, 1.85, 4, 1.85, 4, 2.15, 4.1, 2.15, 4.1, 4, 4, 4]
    cupboard = [2, 0.9, 3.1, 0.9, 3.1, 2, 2, 2]
    _, inspection = ended(**{"sim.polygons": slit + cupboard, "sim.polygon_sizes": [4, 4, 4]})
    assert inspection.state == "clear"
    assert [at(inspection, place)[0] for place in ((5, 2), (2.55, 1.45), (1, 3))] == [1, 0, Status.CHECKED]
    assert np.isnan(at(inspection, (5, 2))[1])
    named = {area["why"]: area["position"] for area in results_of(inspection)["not_cleared"][::-1]}
    assert named["could not be reached"][0] > 4.1
    assert any(math.dist(area["position"], (2.55, 1.45)) < 0.5 for area in results_of(inspection)["not_cleared"])


def test_a_door_that_shuts_behind_the_robot_withholds_the_verdict():
    run = RouteRun(
        load(
            "turtlebot3", HALL | {"sim.room": [0, 0, 12, 4], "sim.start": [4, 2, math.pi]} | {"sim.polygons": PARTITION}
        )
    )
    while run.pose[0] > 2 and not run.over:
        run.step()
    door = Polygons([box(np.array([3.07, 3.5]), 0.15, 1.0)])
    run.mapper._layout = Layout([*run.world.layout.shapes, door], run.world.layout.bounds)
    while not run.over:
        run.step()
    assert (run.aim.state, run.aim.source, run.aim.reason) == ("unreachable", None, UNCLEARED)


def test_a_robot_that_is_boxed_in_clears_nothing():
    run, _ = ended(**{"sim.room": [0.5, 1.5, 1.5, 2.5], "sim.source": [1, 2], "sim.duration": 90.0})
    assert run.aim.state == "searching"


@pytest.mark.long
def test_a_least_strength_that_the_sensor_cannot_show_is_never_cleared():
    run, inspection = ended(**{"least_strength": 0.01, "sim.room": [0, 0, 3, 3], "sim.source": [2, 2]})
    assert (run.aim.state, run.aim.reason) == ("unreachable", UNCLEARED) and Status.CHECKED not in inspection.statuses


def test_a_source_that_is_never_confirmed_lets_the_search_end(monkeypatch):
    monkeypatch.setattr("sanes_ros.core.search.search.ALPHA", -1.0)
    monkeypatch.setattr("sanes_ros.core.search.search._LONGEST_CHASE", 30.0)
    run, inspection = ended(**{"sim.field": "lamp", "sim.strength": "usual"})
    assert (run.aim.state, run.aim.source, run.aim.reason) == ("unreachable", None, UNCONFIRMED)
    assert "not cleared; the readings point to a source" in verdict(results_of(inspection))[1]


@pytest.mark.long
def test_a_source_that_is_surely_too_weak_to_matter_is_listed_and_the_room_is_clear():
    run, inspection = ended(**{"least_strength": 150, "sim.strength": 20, "sim.source": [3, 2.3], "sim.seed": 1})
    assert run.aim.state == "clear" and run.aim.source is None
    assert [each["strength"] for each in results_of(inspection)["sources"]] == pytest.approx([20], rel=0.4)


@pytest.mark.parametrize(
    "world",
    [
        {"sim.field": "transmitter", "least_strength": -60},
        {"sim.field": "daylight", "sim.strength": "usual"},
        {"sim.field": "room_light", "sim.strength": "usual"},
        {"sim.field": "flat", "sim.strength": "usual", "sim.warm_up": 0.55, "sim.noise": 0.01, "sim.wind": True},
    ],
    ids=lambda world: world["sim.field"],
)
@pytest.mark.long
def test_other_signals_are_cleared_too(world):
    run, inspection = ended(**world)
    assert run.aim.state == "clear" and math.isfinite(inspection.worst_limit)


def test_the_faintest_field_is_below_the_usual_one_and_walls_never_help():
    assert (faintest_field(Radiation)[0] < 1 / (DISTANCES**2 + 0.4**2)).all()
    for model in MODELS:
        table = faintest_field(model)
        assert table[0, 0] > 0 and np.isfinite(table).all() and (np.diff(table, axis=0) <= 0).all()


@pytest.mark.parametrize("has_a_source", [True, False])
def test_the_benchmark_scores_clear(has_a_source):
    run = {"outcome": "clear", "has_a_source": has_a_source, "declares_found": True}
    assert (is_wrong(run), succeeded(run)) == (has_a_source, not has_a_source)


@pytest.mark.parametrize("settings", [{"least_strength": 0, "signal": "light"}, {"least_strength": 5, "track": True}])
def test_a_least_strength_that_can_never_be_cleared_is_refused(settings):
    with pytest.raises(InputError, match="least_strength"):
        load("turtlebot3", settings)
