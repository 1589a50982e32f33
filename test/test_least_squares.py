"""The paper's controller on a real plant: noise, a rough delay, uneven samples, and what stops it."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from sanes_ros import InputError, Sanes
from sanes_ros.core.local_fit import LocalFit
from sanes_ros.core.paper.dither import Dither
from sanes_ros.core.paper.divergence import DIVERGES, OUT_OF_PHASE
from sanes_ros.core.paper.estimator import UNSAFE, PaperEstimator
from sanes_ros.core.paper.safety_filter import PaperFilter
from sanes_ros.core.predictor import taylor_step
from sanes_ros.core.values import Estimate, LocalModel
from sanes_ros.params.scenario import load
from sanes_ros.sim.maps import bowl_and_balls
from sanes_ros.sim.point import PointPlant
from sanes_ros.sim.point_run import run_point


def bowl(theta):
    error = theta - [2, 4, 1][: len(theta)]
    return 100 + 5 * error[0] ** 2 + 3 * error[0] * error[1] + error[1:] @ error[1:] + (error @ error) ** 2 / 12


def distance(theta):
    """No polynomial, unlike the simulator's barrier."""
    return math.dist(theta, [1, 2, 0.5][: len(theta)]) - 1


def play(controller, seconds, delay, gap=lambda random: 0.02, spoil=lambda t, y, z, random: (y, z), start=0.0):
    """A noisy plant that holds each input, written apart from the simulator. Gives times, inputs and diagnostics."""
    random, times, inputs, said, late = np.random.default_rng(3), [start], [], [], -1
    while (t := times[-1]) < start + seconds:
        while late + 1 < len(inputs) and times[late + 1] <= t - delay:
            late += 1
        y = z = None
        if late >= 0:
            y, z = bowl(inputs[late]) + random.normal(0, 0.5), distance(inputs[late]) + random.normal(0, 0.02)
            y, z = spoil(t - start, y, z, random)
        inputs.append(controller.step(t, y, z))
        said.append(controller.diagnostic)
        times.append(t + gap(random))
    return np.array(times[:-1]) - start, np.array(inputs), said


@pytest.mark.parametrize(("start", "error"), [([-1, -2], 0.4), ([0.4, 0.95], -0.4), ([-1, -1, 0], 0.25)])
@pytest.mark.long
def test_it_finds_the_delay_keeps_the_barrier_and_converges(start, error):
    controller = Sanes.from_config("real_plant", start=start)
    _, inputs, _ = play(controller, 400, 5 + error)
    assert min(map(distance, inputs)) > 0 and math.dist(controller.centre, [2, 4, 1][: len(start)]) < 0.05
    assert controller.delay == pytest.approx(5 + error, abs=0.03)
    assert controller.sample_period >= 1 / 50 and np.linalg.norm(np.diff(inputs, axis=0), axis=1).max() / 0.02 <= 1


@pytest.mark.parametrize("size", [5.0, 1e4, -1e12])
def test_spikes_anywhere_among_the_readings_leave_the_gradient_alone(size):
    random, t = np.random.default_rng(0), np.arange(200) * 0.2
    places = 0.3 * np.column_stack((np.sin(t), np.sin(1.4 * t))) + 0.03 * t[:, None]
    clean = places @ [2.0, -1.0] + random.normal(0, 0.05, len(t))
    for where in range(len(t)):
        values = clean.copy()
        values[where] += size
        values[where - 70] += size / 300
        gradient = LocalFit(places, values, np.ones(len(t)), 1.0).model(0.0, places[-1]).gradient
        assert gradient == pytest.approx([2, -1], abs=0.1), where


def test_uneven_missing_and_wild_samples_on_a_wall_clock():
    def spoil(t, y, z, random):
        y = 1e4 if random.random() < 0.001 else y
        return None if random.random() < 0.2 else y, math.nan if random.random() < 0.2 or 70 < t < 71 else z

    controller = Sanes.from_config("real_plant", start=[-1, -2])
    _, inputs, _ = play(controller, 400, 4.7, lambda random: 0.002 + random.exponential(0.025), spoil, start=1.8e9)
    assert min(map(distance, inputs)) > 0 and math.dist(controller.centre, [2, 4]) < 0.06
    assert inputs[0].tolist() == [-1, -2]


@pytest.mark.parametrize("lost", ["objective", "barrier"])
def test_silence_brings_the_input_to_rest_until_readings_return(lost):
    def spoil(t, y, z, _):
        return (y, z) if not 40 < t < 60 else (None, z) if lost == "objective" else (y, None)

    controller = Sanes.from_config("real_plant", start=[-1, -2])
    times, inputs, said = play(controller, 220, 5.0, spoil=spoil)
    assert np.ptp(inputs[(times > 50) & (times < 60)], axis=0).max() == 0 and lost in said[round(43 / 0.02)]
    assert min(map(distance, inputs)) > 0 and math.dist(controller.centre, [2, 4]) < 0.15


def test_after_a_pause_it_goes_on_from_the_same_input():
    controller, steps = Sanes.from_config("real_plant", start=[-1, -2]), iter(range(10**6))
    _, inputs, said = play(controller, 220, 5.2, lambda _: 15.0 if next(steps) == 2500 else 0.02)
    assert np.abs(np.diff(inputs, axis=0)).max() < 0.02 and "not called for 15" in said[2510]
    assert min(map(distance, inputs)) > 0 and math.dist(controller.centre, [2, 4]) < 0.15


@pytest.mark.parametrize(("error", "word"), [(0.8, "later"), (1.2, "later"), (-1.5, "earlier"), (3.3, "later")])
def test_a_delay_beyond_the_tolerance_is_named_and_nothing_moves(error, word):
    controller = Sanes.from_config("real_plant")
    play(controller, 40, 5 + error)
    assert f"0.5 s {word} than delay 5" in controller.diagnostic and controller.centre.tolist() == [-2, -2]


@pytest.mark.parametrize("late", [1.2, 1.5, 2.5, 4.0])
def test_a_plant_that_connects_late_is_not_taken_for_a_wrong_delay(late):
    """It reads its start until the first input that it gets has passed its delay of 1.25 s."""
    start, random, inputs = np.array([-1.2, -0.1]), np.random.default_rng(0), []
    controller, first = Sanes.from_config("real_plant", start=start.tolist(), delay=1.0), round(late / 0.02)
    for step in range(1200):
        if step == first:
            controller._sampler.connect(0.02 * step)
        x, y = theta = inputs[step - 62] if step - 62 >= first else start
        cost = 3 * (x - 1.3) ** 2 + (x - 1.3) * (y - 0.1) + 2 * (y - 0.1) ** 2 + random.normal(0, 0.05)
        barrier = math.hypot(*theta) - 0.5 + random.normal(0, 0.005)
        inputs.append(controller.step(0.02 * step, *((cost, barrier) if step >= first else (None, None))))
    assert not controller.diagnostic and controller.centre[0] > start[0] + 0.1


def test_it_follows_a_map_that_changes():
    controller = Sanes.from_config("real_plant", start=[3, 4], delay=1.0)
    play(controller, 200, 1.0, spoil=lambda t, y, z, _: (y + 30 * (t > 100), z))
    assert math.dist(controller.centre, [2, 4]) < 0.15


@pytest.mark.parametrize("n", [1, 5])
def test_maximising_in_other_dimensions(n):
    world = {"sim.optimum": [0.5] * n, "sim.hessian": [3.0] * n, "sim.obstacle_centre": [-4.0] * n}
    result = run_point(load("real_plant", {"start": [-0.5] * n, "seek": "maximum", "sim.duration": 250.0} | world))
    assert result["final_error"] < 0.05


def test_the_fits_bounds_hold_across_the_delay_and_are_not_idle():
    random, covered, bounds = np.random.default_rng(0), [], []
    times = np.arange(0, 15, 0.1)
    for _ in range(200):
        way, angle = random.uniform(-0.08, 0.08, 2), random.uniform(0, math.tau)
        end = np.array([1, 2]) + 2.2 * np.array([math.cos(angle), math.sin(angle)])
        places = end + (times[:, None] - 15) * way + 0.1 * np.sin(times[:, None] * [2.5, 1.8])
        values = np.array([distance(place) for place in places]) + random.normal(0, 0.01, len(times))
        fit, now = LocalFit(places, values, np.ones(len(times)), 1.0), end + 5 * way
        model = taylor_step(fit.bounded(fit.model(15.0, end), now), 20.0, now)
        gradient = (now - [1, 2]) / math.dist(now, [1, 2])
        covered.append(model.value - distance(now) <= model.value_bound)
        covered.append(math.dist(model.gradient, gradient) <= model.gradient_bound)
        bounds.append(model.value_bound)
    assert np.mean(covered) > 0.98 and np.median(bounds) < 0.1


def test_the_fit_recovers_a_cubic():
    places = np.random.default_rng(1).normal(size=(80, 2))
    x, y = places.T
    model = LocalFit(places, 1 + 2 * x - y + x * y + x**2 * y / 2, np.ones(80), 1.0).model(0.0, np.zeros(2))
    np.testing.assert_allclose([model.value, *model.gradient], [1, 2, -1], atol=1e-6)
    np.testing.assert_allclose([model.hessian, model.third[0]], [[[0, 1], [1, 0]]] * 2, atol=1e-6)


def test_the_bounds_are_the_margins_of_the_cbf_row():
    settings = load("real_plant").controller
    field = LocalModel(0.0, np.zeros(2), 0.0, np.array([-9.0, 0.0]), np.eye(2))

    def approach(**bounds):
        barrier = LocalModel(0.0, np.zeros(2), 0.3, np.array([-1.0, 0.0]), np.zeros((2, 2)), **bounds)
        return PaperFilter(settings).step(Estimate(0.0, np.zeros(2), field, (barrier,))).velocity[0]

    assert approach() == pytest.approx(0.5 * (0.3 - 0.1) - 0.02, abs=1e-4)
    assert approach(value_bound=0.1) == pytest.approx(approach() - 0.5 * 0.1, abs=1e-4)
    speed, reach = np.linalg.norm(settings.speed_limit), math.sqrt(0.02)
    assert approach(gradient_bound=0.2) == pytest.approx(approach() - 0.2 * (speed + 0.5 * reach), abs=1e-4)


@pytest.mark.long
def test_memory_does_not_grow():
    peaks = []
    for seconds in (30.0, 70.0, 200.0):
        tracemalloc.start()
        run_point(load("real_plant", {"start": [2, 4], "fit_memory": 20.0, "sim.duration": seconds}))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_a_dither_too_fast_for_the_tolerance_is_refused(sanes):
    with pytest.raises(InputError, match="lower them or delay_tolerance"):
        Sanes.from_config("real_plant", dither_frequencies=[7, 5], rate_limit=10)
    assert Sanes.from_config("obstacle", estimator="least_squares").delay is None
    assert sanes("check", "real_plant")[0] == 0
    code, text = sanes("check", "real_plant", "--set", "dither_frequencies=[2,2]")
    assert code == 1 and "FAIL non-resonance" in text


@pytest.mark.parametrize(("error", "why"), [(0.03, OUT_OF_PHASE), (-0.02, OUT_OF_PHASE), (0.314, DIVERGES)])
def test_demodulation_holds_and_says_why_when_the_delay_is_wrong(error, why):
    result = run_point(load("obstacle", {"sim.delay_error": error, "sim.duration": 100.0}))
    assert why in result["diagnostics"] and math.dist(result["final_centre"], [-2, -2]) < 0.6


def test_demodulation_holds_when_noise_makes_it_diverge():
    noisy = {"sim.noise": 0.5, "sim.barrier_noise": 0.02, "sim.duration": 150.0}
    result = run_point(load("obstacle", noisy | {"max_travel": 1e9}))
    assert DIVERGES in result["diagnostics"] and result["outcome"] == "diverged"


def test_the_limit_on_travel_keeps_noisy_demodulation_safe_and_near():
    result = run_point(load("obstacle", {"sim.noise": 0.5, "sim.barrier_noise": 0.02, "sim.seed": 5}))
    assert result["least_barrier"] > 0 and result["final_error"] < 2


@pytest.mark.parametrize("changed", [{}, {"sim.delay_error": 0.004}, {"sim.noise": 0.05}, {"start": [2, 4]}])
@pytest.mark.long
def test_a_loop_that_converges_is_never_held(changed):
    result = run_point(load("obstacle", {"sim.duration": 250.0} | changed))
    assert result["final_error"] < 0.02 and not {DIVERGES, OUT_OF_PHASE, UNSAFE} & result["diagnostics"].keys()


@pytest.mark.parametrize("name", ["obstacle", "real_plant"])
def test_a_barrier_that_was_passed_is_reported(name):
    controller = Sanes.from_config(name, start=[1, 1.5], delay=0.1)
    assert UNSAFE in play(controller, 2, 0.1, lambda _: controller.sample_period)[2]


def test_the_estimator_forgets_when_the_plants_node_starts_again():
    scenario = load("real_plant", {"sim.noise": 0.0})
    estimator = PaperEstimator(scenario.controller)
    for start in ((-2.0, -2.0), (4.0, 5.0)):
        settings = replace(scenario.controller, start=start)
        maps = bowl_and_balls(scenario.sim, settings)
        dither, plant = Dither(settings), PointPlant(maps, replace(scenario, controller=settings))
        for _ in range(200):
            estimate = estimator.step(inputs := dither.step(None), plant.apply(inputs)[1])
        assert estimate.field.value == pytest.approx(maps(np.array([start]))[0, 0], abs=0.01)
