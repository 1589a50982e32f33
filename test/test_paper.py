"""The paper's controller: its estimator, its case study and its claims."""

import itertools
import math
import re
import tracemalloc

import numpy as np
import pytest
from helpers import set_flags

from sanes_ros import InputError, Sanes
from sanes_ros.core.model import LocalModel
from sanes_ros.core.paper.demodulator import Demodulator
from sanes_ros.core.paper.dither import perturbation
from sanes_ros.core.paper.frequencies import closest_beat, suggest_frequencies
from sanes_ros.core.paper.safety_filter import INDEFINITE, PaperFilter
from sanes_ros.core.paper.settings import PaperSettings
from sanes_ros.core.predictor import taylor_step
from sanes_ros.core.values import Estimate
from sanes_ros.params.scenario import load
from sanes_ros.sim.point_run import run_point


def run(name="obstacle", **overrides):
    return run_point(load(name, overrides))


def symmetric(tensor):
    orders = list(itertools.permutations(range(tensor.ndim)))
    return sum(tensor.transpose(order) for order in orders) / len(orders)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_demodulators_recover_the_derivatives_of_a_cubic(n):
    random = np.random.default_rng(n)
    gradient, hessian, third = (symmetric(random.normal(size=(n,) * k)) for k in (1, 2, 3))
    settings = PaperSettings(start=(0.0,) * n, high_pass=0.05, sample_period=0.001)
    demodulator = Demodulator(settings)
    for times in np.arange(20_000).reshape(-1, 100) * 0.001:
        s = perturbation(settings, times)
        cubic = np.einsum("ijk,ti,tj,tk->t", third, s, s, s) / 6
        values = 7 + s @ gradient + (s @ hessian * s).sum(1) / 2 + cubic
        estimates = demodulator.update(times, 0 * s, np.column_stack((s[:, 0], values)))
    for estimate, truth in zip(estimates[1], (gradient, hessian, third), strict=True):
        np.testing.assert_allclose(estimate, truth, atol=0.02)


def test_the_predictor_is_the_papers_taylor_step():
    third = symmetric(np.arange(8.0).reshape(2, 2, 2))
    model = LocalModel(0.0, np.array([1.0, 1.0]), 3.0, np.array([1.0, -2.0]), np.diag([2.0, 4.0]), third)
    moved = taylor_step(model, 5.0, np.array([1.5, 1.0]))
    assert (moved.value, moved.gradient.tolist()) == (3.5, [2.0, -2.0])
    np.testing.assert_allclose(moved.hessian, model.hessian + 0.5 * third[..., 0])


@pytest.mark.parametrize("period", [0.001, 0.002, 0.004])
def test_the_case_study_is_safe_and_converges_at_any_sample_period(period):
    result = run(sample_period=period)
    assert result["least_barrier"] == pytest.approx(0.129, abs=0.005)
    assert math.dist(result["final_centre"], (2, 4)) < 0.02


@pytest.mark.parametrize("name", ["ideal", "newton", "delay_free"])
def test_each_system_of_the_paper_converges(name):
    result = run(name)
    assert (result["outcome"], result["final_error"] < 0.02) == ("finished", True)


@pytest.mark.parametrize("switch", ["use_cbf", "use_predictor"])
def test_without_it_the_path_hits_the_obstacle(switch):
    assert run(**{switch: False})["least_barrier"] < -0.02


def test_a_gradient_step_takes_another_path():
    early = {"sim.duration": 12.0, "gain": 0.002}
    newton, gradient = run(**early), run(**early, use_newton=False)
    assert math.dist(newton["final_centre"], gradient["final_centre"]) > 0.5


def test_more_clf_relaxation_leaves_a_larger_error():
    errors = [run(clf_relaxation=mu, **{"sim.duration": 220.0})["final_error"] for mu in (0.0, 0.1, 0.5)]
    assert errors[0] < errors[1] < errors[2]


def test_more_cbf_buffer_keeps_farther_from_the_obstacle():
    least = [run(cbf_buffer=mu, **{"sim.duration": 200.0})["least_barrier"] for mu in (0.0, 0.2, 0.4)]
    assert least[0] + 0.05 < least[1] < least[2] - 0.05


@pytest.mark.parametrize(("start", "optimum"), [([-1.0], [1.5]), ([-1.0, 0.0, 1.0], [1.0, 2.0, 0.0])])
def test_maximising_in_other_dimensions(start, optimum):
    world = {"sim.optimum": optimum, "sim.hessian": [3.0] * len(start), "sim.obstacle_centre": [-4.0] * len(start)}
    assert run(start=start, seek="maximum", **world)["final_error"] < 0.02


def bowl(n):
    """J = ‖θ − 1‖², with an obstacle near the way."""
    world = {"optimum": [1.0] * n, "hessian": [2.0] * n, "quartic": 0.0, "obstacle_centre": [0.0] + [-0.5] * (n - 1)}
    return {"start": [-2.0] * n} | {f"sim.{name}": value for name, value in world.items()}


@pytest.mark.parametrize("n", [4, 5, pytest.param(6, marks=pytest.mark.long), pytest.param(8, marks=pytest.mark.long)])
def test_the_obstacle_scenario_converges_in_more_dimensions(n):
    result = run(**bowl(n))
    assert result["converged"] and result["final_error"] < 0.02 and result["least_barrier"] > 0


@pytest.mark.parametrize("n", range(1, 9))
def test_what_check_suggests_passes_the_check(sanes, n):
    given = set_flags(bowl(n) | {"dither_frequencies": [0.5 * k for k in range(1, n + 1)], "low_pass": 20})
    code, text = sanes("check", "obstacle", *given)
    suggested = re.findall(r"\w+=(?:\[.*\]|[\d.e-]+)", re.search("valid frequencies: (.*)", text)[1])
    assert code == 1
    assert sanes("check", "obstacle", *given, *(word for each in suggested for word in ("--set", each)))[0] == 0


def test_a_run_that_diverges_says_so_and_exits_with_1(sanes, summary, tmp_path):
    code, text = sanes("run", "obstacle", "--out", tmp_path, *set_flags({"sim.delay_error": 0.03, "sim.duration": 20}))
    assert (code, summary()["outcome"]) == (1, "diverged") and "diverged" in text and "out of phase" in text


def test_a_setting_that_cannot_work_is_refused_before_anything_is_written(sanes, tmp_path):
    code, text = sanes("run", "obstacle", "--out", tmp_path / "run", "--set", "dither_frequencies=[60,30]")
    assert code == 2 and "non-resonance" in text and "least_squares" in text and not (tmp_path / "run").exists()
    with pytest.raises(InputError, match="non-resonance"):
        Sanes.from_config("obstacle", dither_frequencies=[60, 30])


BALLS = np.array([[-1.2, -1.0], [0.4, 0.0]])


def among_balls(controller, count, seconds, is_exact=False):
    """The least distance to each of two balls on the way to (2, 2). The controller hears of `count` of them."""

    def read(offset):
        return (offset @ offset - 0.16, 2 * offset, 2 * np.eye(2)) if is_exact else offset @ offset - 0.16

    inputs = [controller.step(0.0, None)]
    for k in range(1, round(seconds / controller.sample_period)):
        y, z = read(inputs[-1] - 2), [read(inputs[-1] - ball) for ball in BALLS[:count]]
        inputs.append(controller.step(k * controller.sample_period, y, *[z] * bool(z)))
    assert math.dist(controller.centre, (2, 2)) < 0.3
    return np.linalg.norm(np.array(inputs)[:, None] - BALLS, axis=2).min(axis=0) - 0.4


@pytest.mark.parametrize(
    ("name", "period", "seconds"), [("delay_free", 0.004, 60), ("real_plant", 0.02, 150), ("ideal", 0.02, 60)]
)
def test_each_of_two_barriers_holds_and_there_may_be_none(name, period, seconds):
    quick = {"delay": 0.0, "gain": 0.15, "initial_hessian": 2.0, "sample_period": period}
    gaps = [among_balls(Sanes.from_config(name, **quick), count, seconds, name == "ideal") for count in (0, 1, 2)]
    assert gaps[0].max() < 0 and gaps[1][0] > 0 and gaps[2].min() > 0


def test_a_barrier_cannot_drop_out_unnoticed():
    controller = Sanes.from_config("delay_free")
    controller.step(0.0, 1.0, np.array([1.0, 2.0]))
    for k, fewer in enumerate(([1.0], [], 1.0), 1):
        with pytest.raises(InputError, match="but had 2"):
            controller.step(k * 0.002, 1.0, fewer)
    for k in range(4, 100):
        controller.step(k * 0.002, 1.0, [1.0, None])
    assert "barrier reading is missing" in controller.diagnostic


def play(controller, seconds, delay, spoil=lambda t, y: y):
    """The case study's plant, written apart from the simulator."""
    dt, inputs = controller.sample_period, []
    for k in range(round(seconds / dt)):
        y = z = None
        if (late := k - max(round(delay / dt), 1)) >= 0:
            a, b = inputs[late][0] - 2, inputs[late][1] - 4
            y = spoil(k * dt, 100 + 5 * a * a + 3 * a * b + b * b + (a * a + b * b) ** 2 / 12)
            z = ((a + 1) ** 2 + (b + 2) ** 2 - 1) / 2
        inputs.append(controller.step(k * dt, y, z).tolist())
    return np.array(inputs)


@pytest.mark.parametrize("delay", [0.0, 5.0])
def test_sample_by_sample_equals_block_by_block(delay):
    controller = Sanes.from_config("obstacle", start=[-2, -2], delay=delay)
    play(controller, 40, delay)
    np.testing.assert_allclose(controller.centre, run(delay=delay, **{"sim.duration": 40.0})["final_centre"], atol=1e-6)


@pytest.mark.parametrize("bad", [math.nan, math.inf, None])
def test_a_non_finite_reading_holds_the_centre_and_says_so(bad):
    controller = Sanes.from_config("delay_free")
    inputs = play(controller, 4, 0.0, lambda t, y: bad if t > 3 else y)
    assert "not finite" in controller.diagnostic
    centres = inputs - 0.1 * np.sin(np.arange(len(inputs))[:, None] * 0.002 * [70, 50])
    assert np.ptp(centres[1600:], axis=0).max() < 1e-9 < np.ptp(centres[:1500], axis=0).max()


@pytest.mark.parametrize("pause", [0.5, 15.0])
def test_after_a_pause_it_holds_says_so_and_goes_on(pause):
    controller, said, clock = Sanes.from_config("obstacle"), [], {"paused": 0.0}

    class Paused:
        sample_period = controller.sample_period

        def step(self, t, y, z):
            clock["paused"] = pause * (t > 74.05)
            theta = controller.step(t + clock["paused"], y, z)
            said.append(controller.diagnostic)
            return theta

    inputs = play(Paused(), 110, 5.0)
    assert np.abs(np.diff(inputs, axis=0)).max() < 0.03 and ((inputs - [1, 2]) ** 2).sum(axis=1).min() > 1
    assert f"not called for {pause:g}" in said[round(76 / controller.sample_period)] and "not called" not in said[-1]
    assert np.linalg.norm(inputs[-500:].mean(axis=0) - inputs[40_000:40_500].mean(axis=0)) > 0.05


def test_an_indefinite_hessian_still_goes_downhill_and_says_so():
    stage = PaperFilter(PaperSettings(estimator="exact", use_clf=False))
    model = LocalModel(0.0, np.zeros(2), 0.0, np.array([1.0, 2.0]), np.diag([3.0, -1.0]))
    drive = stage.step(Estimate(0.0, np.zeros(2), model))
    assert drive.reason == INDEFINITE
    assert (drive.velocity < 0).all() and np.abs(drive.velocity).max() <= 10


def test_the_exact_estimator_asks_for_derivatives():
    controller = Sanes.from_config("ideal")
    with pytest.raises(InputError, match="value, gradient, Hessian"):
        controller.step(0.0, 1.0, 1.0)
    for k in range(200):
        controller.step(k * 0.002, (0.0, [1, 0], np.eye(2)), (9.0, [1, 0], np.eye(2)))
    assert controller.centre[0] < -2.01


@pytest.mark.long
def test_memory_does_not_grow():
    peaks = []
    for seconds in (15.0, 15.0, 150.0):
        tracemalloc.start()
        run(**{"sim.duration": seconds})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize("n", range(1, 9))
def test_suggested_frequencies_do_not_resonate(n):
    frequencies = suggest_frequencies(n, 70.0)
    assert max(frequencies) <= 70 and closest_beat(frequencies) > 0.01


@pytest.mark.parametrize(
    ("setting", "failure"),
    [
        ("dither_frequencies=[60,30]", "non-resonance"),
        ("low_pass=20", "time-scale separation"),
        ("sample_period=0.02", "sampling rate"),
        ("start=[1,0.95]", "safe start"),
    ],
)
def test_check_names_the_condition_that_fails(sanes, setting, failure):
    code, text = sanes("check", "obstacle", "--set", setting)
    assert (code, text.count("FAIL"), f"FAIL {failure}" in text) == (1, 1, True)
    assert "dither_frequencies=[" in text


def test_check_refuses_a_dither_faster_than_the_rate_limit(sanes):
    code, text = sanes("check", "obstacle", "--set", "rate_limit=6")
    assert code == 2 and "raise rate_limit" in text


def test_check_gives_the_theorems_bounds(sanes):
    bounds = "--gradient-error .1 --barrier-error .01 --barrier-gradient-error .1 --barrier-slope 2 --curvature 1"
    code, text = sanes("check", "obstacle", *bounds.split(), "--speed", 0.5, "--slack", 0.0001)
    reach = math.sqrt(0.02)
    assert code == 0
    assert f"cbf_error_margin ≥ {2 * 0.01 + 0.1 * 0.5 + 2 * 2 * 2 * reach:.4g}" in text
    assert f"≤ {0.1 + 1 + reach:.4g}" in text and f"h ≥ {2 * reach:.4g}" in text
    assert sanes("check", "obstacle", "--speed", 1)[0] == 2
