"""The belief and the rule for `found`, on stored logs and against slow, plain formulas."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from sanes_ros.bench.routes_only import RouteRun, run_on_routes
from sanes_ros.bench.stored_log import replay
from sanes_ros.bench.suites import SUITES
from sanes_ros.core.inputs.samples import DELAY_SCORES, Samples
from sanes_ros.core.inputs.units import Unit, scale_of
from sanes_ros.core.search import likelihood
from sanes_ros.core.search.belief import infer
from sanes_ros.core.search.decide import ALPHA
from sanes_ros.core.search.models import Misfit, Sightlines
from sanes_ros.core.search.models.plume import Plume, SensedPlume
from sanes_ros.core.search.models.radiant import CeilingLamp, Lamp
from sanes_ros.core.search.sampling import StudentT, guesses_from, propose
from sanes_ros.core.search.scene import Scene
from sanes_ros.core.settings import MobileSettings
from sanes_ros.surveys.locate import _finished

CELLS = {cell.name: cell for name in ("untold", "untold_offices", "no_source") for cell in SUITES[name].cells}


def scene_of(times, places, levels, variances):
    """With no walls and no delay."""
    tracks, zeros = np.repeat(places.T[:, None], len(DELAY_SCORES), axis=1).astype(np.float32), np.zeros(len(times))
    return Scene(Samples(times, places, levels, variances, zeros, zeros + 1, 0 * DELAY_SCORES, tracks), None, 1.0)


def verdict_on(name):
    return replay(ROOT / "test" / "logs" / f"{name}.npz", MobileSettings())


@pytest.mark.parametrize("name", ["lamp", "transmitter", "cabinet", "leak"])
def test_a_source_that_was_read_all_round_lies_in_a_small_region(name):
    verdict, source = verdict_on(name)
    # A leak's region takes in the strongest gas. The transmitter's runs from 0.6 to 1.0 m with the sampler's seed.
    widest, misses = {"leak": (1.0, 1), "transmitter": (1.2, 5)}.get(name, (0.3, 1))
    assert verdict.miss_probability < misses * ALPHA and math.dist(verdict.place, source) < verdict.radius < widest


@pytest.mark.parametrize("name", ["lamp_from_afar", "in_the_plume"])
def test_a_signal_from_afar_is_not_yet_found(name):
    verdict, source = verdict_on(name)
    assert not verdict.is_read and math.dist(verdict.place, source) < verdict.radius


@pytest.mark.parametrize("name", ["daylight", "room_light"])
def test_light_that_changes_with_time_is_no_source(name):
    verdict, _ = verdict_on(name)
    assert verdict.exists < 0.5 and verdict.miss_probability > 0.9


def test_a_steady_background_that_is_read_again_and_again_is_no_far_off_source():
    random, count = np.random.default_rng(0), 120
    places = random.uniform(-2, 2, (count, 2))
    scene = scene_of(15.0 * np.arange(count), places, random.normal(0, 0.01, count), np.full(count, 0.012**2))
    belief = _finished(infer(scene, [StudentT(np.zeros(2), 5 * np.eye(2))], [CeilingLamp], None))
    assert belief.log_odds.mean() < math.log(0.1)


def test_the_likelihood_is_that_of_a_gaussian_with_level_and_slope_integrated_out(monkeypatch):
    monkeypatch.setattr(likelihood, "_CLOSE_MISFIT", math.inf)

    class Shadowed(CeilingLamp):
        signal, misfits, misfit_sizes, slope = "", (Misfit.SMOOTH,), (0.1, 0.15), (1.0, 0.3)

    random, count = np.random.default_rng(0), 30
    places, variances = random.uniform(-2, 2, (count, 2)), random.uniform(0.01, 0.05, count)
    levels = 3 - np.log((places**2).sum(axis=1) + 0.6) + np.sqrt(variances) * random.standard_normal(count)
    scene = scene_of(np.zeros(count), places, levels, variances)
    scene.is_unmapped = False  # so that the misfit has one kernel
    points = 0.3 * random.standard_normal((6, 6))
    scores = likelihood.Likelihood(scene, Shadowed.misfits).fit(Shadowed, points).log_likelihood / likelihood._TEMPERING

    field, drawn = scene.field(Shadowed, points)
    apart = np.linalg.norm(places[:, None] - places, axis=-1) / likelihood._SHADOWING
    kernel = np.exp(-(apart**2) / 2) + likelihood._MINOR * (np.exp(-apart) + np.eye(count))
    errors = np.diag(variances) + (0.03 * 1.6**3) ** 2 * kernel + 1e5
    profiles = np.log(field + drawn["reach"] ** -2).astype(float)
    plain = np.array([multivariate_normal(f, errors + 0.09 * np.outer(f, f)).logpdf(levels) for f in profiles])
    assert np.ptp(plain) > 3
    np.testing.assert_allclose(scores - scores[0], plain - plain[0], atol=0.02)


@pytest.mark.parametrize("spreads", [[5], [1, 5, 25]])
def test_sampling_finds_a_narrow_mode_and_weighs_it_rightly(spreads):
    random, prior, guesses = np.random.default_rng(0), [StudentT(np.zeros(2), each * np.eye(2)) for each in spreads], []
    mode = multivariate_normal([3.0, -2.0, 0.5], 0.05**2)
    for _ in range(10):
        points, log_prior, log_weights = propose(random, prior, 1, guesses, 1500)
        scores = mode.logpdf(points)
        guesses = guesses_from(points, points[(log_prior + scores).argmax()], log_weights + scores)
    evidence = np.log(np.mean([np.exp(part.log_density(mode.mean[None, :2])) for part in prior]))
    evidence += multivariate_normal().logpdf(0.5)
    assert logsumexp(log_weights + scores) == pytest.approx(evidence, abs=0.1)


@pytest.mark.parametrize(
    ("draw", "unit"),
    [
        (lambda random: np.rint(random.normal(-70, 4, 200)), Unit.DECIBELS),
        (lambda random: random.poisson(0.4, 200), Unit.COUNTS),
        (lambda random: random.poisson(30, 200), Unit.COUNTS),
        (lambda random: np.rint(random.normal(300, 1, 200)), Unit.PROPORTIONAL),
        (lambda random: random.normal(0.2, 0.2, 200), Unit.PROPORTIONAL),
        (lambda random: random.normal(-3e7, 1e3, 200), Unit.UNKNOWN),
    ],
)
def test_the_readings_show_their_unit(draw, unit):
    readings = draw(np.random.default_rng(0)).astype(float)
    scale = scale_of(readings, readings[:0], "auto", "auto", 1.0)
    assert scale.unit == unit and np.isfinite(scale.level(readings)).all()


@pytest.mark.parametrize(("cell", "seed"), [("geiger", 1), ("office, cabinet", 2), ("office, ceiling", 0)])
def test_with_nothing_told_it_places_the_source(cell, seed):
    result = run_on_routes(CELLS[cell].scenario(seed, {}))
    assert result["outcome"] == "found"
    assert math.dist(result["estimated_source"], result["source_in_odometry"]) < result["tolerance"]
    assert cell != "geiger" or result["strength"] == pytest.approx(result["true_strength"], rel=0.3)


def test_in_the_open_it_ends_although_it_cannot_rule_out_a_brighter_lamp():
    world = {"sim.world": "given", "sim.circles": [-3, 0, 0.2], "sim.start": [0, 0, 0], "sim.source": [0.5, 0.3]}
    result = run_on_routes(CELLS["lamp"].scenario(0, world))
    assert result["outcome"] == "found" and result["time"] < 200


@pytest.mark.long
def test_stepping_into_a_lit_room_is_not_taken_for_a_light_that_was_switched_on():
    """The faint light at this doorway has a peak of its own, 2.8 m from the lamp."""
    result = run_on_routes(CELLS["office, lamp"].scenario(203, {"sources": 1}))
    assert math.dist(result["estimated_source"], result["source_in_odometry"]) < result["tolerance"]
    assert result["strength"] == pytest.approx(result["true_strength"], rel=0.3)


@pytest.mark.long
def test_the_shadowing_of_a_far_transmitter_does_not_hold_the_robot_in_one_room():
    result = run_on_routes(CELLS["office, transmitter"].scenario(505, {"sim.duration": 800.0}))
    assert result["outcome"] == "found"


def test_a_source_that_later_readings_contradict_is_withdrawn():
    run = RouteRun(CELLS["lamp"].scenario(7, {}))
    while not run.estimator.search.confirmed:
        run.step()
    ((belief, verdict, _),) = run.estimator.search.confirmed
    belief.best.point[:2] += 0.5
    verdict.place[:] += 0.5
    while not run.over:
        run.step()
    assert run.aim.state == "found" and math.dist(run.aim.source, run.world.source) < 0.2


@pytest.mark.parametrize("beam", [0.1, 1.0, 20.0])
def test_a_ceiling_lamps_height_is_the_width_of_its_top_however_narrow_its_beam(beam):
    x = np.array([[0.0, 1.5]])
    lines = Sightlines(x, 0 * x, 0 * x, 0 * x, x[0], x[0], None)
    ((under, at_the_rim),) = CeilingLamp().field(lines, {"height": np.array([[1.5]]), "beam": np.array([[beam]])})
    assert 1 / math.e < at_the_rim / under < 1 / 2


def test_a_lamp_that_is_confirmed_while_the_belief_is_renewed_stays_out_of_that_belief(monkeypatch):
    run = RouteRun(CELLS["lamp"].scenario(7, {"signal": "light"}))
    while not (search := run.estimator.search).confirmed:
        run.step()
    (found,), search.confirmed = search.confirmed, []
    monkeypatch.setattr("sanes_ros.core.search.search.models_for", lambda *_: [SensedPlume])
    next(work := search.learn(search.log))
    search.confirmed = [found._replace(belief=replace(found.belief, best=found.belief.best._replace(model=Lamp)))]
    list(work)
    # Beside a known source, the delay would be taken as settled.
    assert search.belief.best.model is Plume and np.ptp(search.belief.delays) > 0
