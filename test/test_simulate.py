"""The paper's law on a user's own problem: `simulate`, its figure, and sweeps."""

import csv
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, extra, require, size
from matplotlib.text import Text
from own_problems import ESTIMATORS, trial
from scipy.optimize import rosen

from sanes_ros import InputError, Sanes, simulate, sweep

START = [-2.0, -1.2]


def bowl(theta):
    return (theta[0] - 2) ** 2 + 3 * (theta[1] - 1) ** 2


def ball(theta):
    return math.hypot(*theta) - 0.7


def case_study(theta):
    a, b = theta - [2, 4]
    return 100 + 5 * a * a + 3 * a * b + b * b + (a * a + b * b) ** 2 / 12


@pytest.fixture(scope="module")
def run():
    return simulate(bowl, [ball], start=START, delay=3.0)


def test_with_nothing_set_it_goes_round_the_ball_to_the_optimum(run):
    assert run.outcome == "converged" and math.dist(run.centre[-1], (2, 1)) < 0.02
    assert 0 < run.least_barrier == pytest.approx(np.hypot(*run.theta.T).min() - 0.7)
    assert simulate(bowl, start=START, delay=3.0).least_barrier == math.inf


def test_the_readings_are_late_and_the_estimates_are_of_now(run):
    late = round(3.0 / run.parameters["sample_period"])
    assert np.isnan(run.y[: late - 1]).all() and np.isnan(run.gradient[:late]).all()
    np.testing.assert_allclose(run.y[late:], bowl(run.theta[:-late].T), atol=1e-6)
    np.testing.assert_allclose(run.z[late:], run.barriers[:-late], atol=1e-6)
    moving = slice(4 * late, 12 * late)
    centre = run.centre[moving]
    assert np.abs(run.gradient[moving] - (centre - [2, 1]) * [2, 6]).max() < 0.5
    assert np.abs(run.barrier_estimates[moving, 0] - np.hypot(*centre.T) + 0.7).max() < 0.05
    assert np.abs(run.barrier_gradients[moving, 0] - centre / np.hypot(*centre.T)[:, None]).max() < 0.1
    np.testing.assert_allclose(run.hessian[-1], np.diag([2, 6]), atol=0.05)


def test_the_command_moves_the_centre_and_the_slack_pays_for_the_clf_row(run):
    np.testing.assert_allclose(np.diff(run.centre, axis=0) / np.diff(run.t)[:, None], run.command[1:], atol=0.02)
    moved = (run.command[1:] * np.diff(run.t)[:, None]).sum(axis=0)
    np.testing.assert_allclose(moved, run.centre[-1] - START, atol=0.01)
    paper = simulate(case_study, profile="obstacle", seconds=200)
    # At the optimum no command can make progress, so the slack is the whole margin.
    assert paper.slack[-1] == pytest.approx(0.1, abs=0.02) and paper.slack.min() == 0


def test_the_case_study_keeps_its_numbers_with_plain_callables():
    run = simulate(case_study, lambda x: (math.dist(x, (1, 2)) ** 2 - 1) / 2, profile="obstacle")
    assert run.outcome == "converged" and run.least_barrier == pytest.approx(0.129, abs=0.001)


@pytest.mark.parametrize("estimator", [*ESTIMATORS, "exact"])
def test_the_unit_of_the_objective_changes_nothing(estimator):
    first, *others = (
        simulate(lambda x, k=k: k * case_study(x), ball, start=START, delay=2.0, estimator=estimator, seconds=40)
        for k in (1, 1000, 0.01)
    )
    assert math.dist(first.centre[-1], START) > 0.5
    for other in others:
        np.testing.assert_allclose(other.theta, first.theta, atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("n", "balls"), [(1, 1), (2, 3), (3, 3), extra(4, 1), (5, 1), extra(6, 1), extra(8, 1)])
def test_random_convex_maps_with_balls_in_the_way(n, balls, estimator):
    for seed in range(n, n + size(1, 4)):
        result = trial(n, balls, seed, estimator=estimator)
        assert (result["outcome"], result["is_near"]) == ("converged", True), result


def test_barriers_may_come_from_a_generator_and_a_run_can_be_pickled():
    run = pickle.loads(pickle.dumps(simulate(bowl, iter([ball, ball]), start=START, seconds=2)))
    assert run.barrier_gradients.shape == (1000, 2, 2)
    rows = sweep(bowl, iter([ball]), start=START, seconds=2, vary={"delay": [0, 1]}, jobs=1)
    assert all(row["least_barrier"] < math.inf for row in rows)


def test_rosenbrocks_valley_by_least_squares():
    run = simulate(rosen, start=[-1.2, 1], delay=2.0, estimator="least_squares")
    assert run.outcome == "converged" and math.dist(run.centre[-1], (1, 1)) < 0.05


def test_noise_and_a_wrong_delay_choose_least_squares_and_a_seed_repeats():
    rough = {"start": START, "delay": 2.0, "noise": 0.1, "barrier_noise": 0.01, "delay_error": 0.3}
    run = simulate(bowl, ball, **rough)
    assert (run.outcome, run.parameters["estimator"]) == ("converged", "least_squares")
    assert math.dist(run.centre[-1], (2, 1)) < 0.05
    assert np.std(run.y[115:] - run.objective[:-115]) == pytest.approx(0.1, rel=0.05)
    same, other = (simulate(bowl, ball, **rough, seconds=20, seed=seed).theta for seed in (0, 1))
    assert (same == run.theta[: len(same)]).all() and (other != same).any()


def test_it_maximises_and_gives_the_derivatives_of_the_map_as_given():
    run = simulate(lambda x: -((x[0] - 2) ** 2), start=0.0, delay=1.0, seek="maximum")
    assert run.outcome == "converged" and run.hessian[-1, 0, 0] == pytest.approx(-2, abs=0.01)


NO_OPTIMUM = {
    "a slope": lambda x: x[0] + 2 * x[1],
    "a saddle": lambda x: x[0] ** 2 - x[1] ** 2,
    "a level": lambda x: 3.0,
    "a ledge": lambda x: x[0] ** 3 + x[1] ** 2,
    "an asymptote": lambda x: math.exp(-x[0]) + x[1] ** 2,
    "a summit": lambda x: -(x @ x),
}


@pytest.mark.parametrize("estimator", ["least_squares", "exact", pytest.param("demodulation", marks=pytest.mark.long)])
@pytest.mark.parametrize("name", NO_OPTIMUM)
def test_a_map_with_no_optimum_never_converges(name, estimator):
    run = simulate(NO_OPTIMUM[name], start=[1.0, 0.0], delay=1.0, estimator=estimator, seconds=size(150, None))
    assert run.outcome in ("timeout", "diverged") and run.reason


def test_an_optimum_behind_a_barrier_is_not_converged_and_the_barrier_is_named():
    run = simulate(bowl, [lambda x: 9 - x[1], lambda x: 1 - x[0]], start=START, delay=1.0)
    assert run.outcome == "timeout" and "barrier 2" in run.reason and run.theta[:, 0].max() < 1


def test_a_run_that_passes_a_barrier_is_unsafe_though_it_arrives():
    run = simulate(bowl, ball, start=START, use_cbf=False)
    assert run.outcome == "unsafe" and "barrier 1" in run.reason and math.dist(run.centre[-1], (2, 1)) < 0.05


def test_demodulation_under_a_wrong_delay_diverges_and_offers_least_squares():
    run = simulate(bowl, start=START, delay=1.0, delay_error=0.03, estimator="demodulation")
    assert run.outcome == "diverged" and "least_squares" in run.reason


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"start": None}, "give start"),
        ({"start": [0.1, 0.1]}, "lies in the obstacle"),
        ({"start": [1.0] * 9}, "1 to 8"),
        ({"start": [0.75, 0], "dither_amplitudes": 0.1}, "dither would pass a barrier"),
        ({"objective": 3}, "give a function"),
        ({"objective": lambda x: x}, "one number"),
        ({"objective": lambda x: math.nan}, "finite"),
        ({"barriers": [ball, None]}, "barrier 2"),
        ({"gian": 1}, "gain"),
        ({"delay": -1}, "delay"),
        ({"delay": 0.1, "delay_error": -0.2}, "negative"),
        ({"dither_frequencies": [60, 30]}, "non-resonance.*least_squares"),
        ({"dither_frequencies": [70, 50], "sample_period": 0.05}, "sampling rate"),
        ({"gain": 5.0}, "time-scale separation"),
        ({"seconds": 50_000}, "5,000,000 samples"),
        ({"profile": "turtlebot3", "start": None}, "mobile base"),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(given, words):
    with pytest.raises(InputError, match=words):
        simulate(**{"objective": bowl, "barriers": ball, "start": START} | given)


def test_the_chosen_parameters_drive_the_same_run_in_a_users_own_loop(run):
    law, late, applied = Sanes.from_config("obstacle", **run.parameters), round(3.0 / run.t[1]), []
    for k in range(10_000):
        readings = (bowl(applied[k - late]), ball(applied[k - late])) if k >= late else (None, None)
        applied.append(law.step(k * law.sample_period, *readings))
    np.testing.assert_allclose(applied, run.theta[:10_000], atol=1e-6)


def test_the_theorems_conditions_are_judged_on_the_true_maps(run):
    assert all(condition.holds for condition in run.conditions)

    def failed(objective=bowl, **changes):
        run = simulate(objective, ball, start=START, delay=2.0, profile="obstacle", seconds=60, **changes)
        return [condition.name for condition in run.conditions if not condition.holds]

    assert failed(cbf_error_margin=1.0) == []
    assert failed(cbf_error_margin=1.0, use_cbf=False) == ["margin of barrier 1"]
    assert failed() == ["margin of barrier 1"]
    assert failed(cbf_error_margin=1.0, hessian_filter=0.8) == ["time-scale separation"]
    assert "strong convexity" in failed(lambda x: -math.exp(-bowl(x) / 9), cbf_error_margin=1.0)


@pytest.mark.parametrize(("ending", "mark"), [("pdf", b"%PDF"), ("SVG", b"<svg"), ("png", b"PNG")])
def test_the_figure_is_saved_in_the_format_of_its_ending(run, tmp_path, ending, mark):
    run.plot(path := tmp_path / "new" / f"figure.{ending}")
    assert mark in path.read_bytes()[:400] and path.stat().st_size < 1e6


def test_the_figure_explains_itself(run, tmp_path):
    figure = run.plot()
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    assert all(word in words for word in ("start", "obstacle", "optimum", "3 s late", "Each band", "Converged"))
    with pytest.raises(InputError, match="pdf"):
        run.plot(tmp_path / "figure.docx")


@pytest.mark.parametrize("n", [1, 4])
def test_the_figure_in_other_dimensions_of_a_map_that_is_not_defined_everywhere(n, tmp_path):
    run = simulate(lambda x: x.sum() - sum(map(math.log, x)), start=[0.1] * n, seconds=20)
    path = run.plot(tmp_path / "figure.png").axes[3]
    assert [text.get_text() for text in path.get_legend().get_texts()][-2:] == ["start", "end"]


def test_a_sweep_gives_a_row_a_combination_as_the_single_runs_do(tmp_path):
    fixed, out = {"start": START, "seconds": 15}, tmp_path / "new" / "table.csv"
    rows = sweep(bowl, lambda x: ball(x), vary={"delay": np.array([0, 2]), "gain": [0.05, 5]}, out=out, **fixed)
    assert [(row["delay"], row["gain"], row["outcome"]) for row in rows] == [
        (delay, gain, outcome) for delay in (0, 2) for gain, outcome in ((0.05, "timeout"), (5, "refused"))
    ]
    assert rows[2]["final_centre"] == pytest.approx(simulate(bowl, ball, delay=2, gain=0.05, **fixed).centre[-1])
    written = list(csv.DictReader(out.read_text().splitlines()))
    assert [row["reason"] for row in written] == [row["reason"] for row in rows]
    for vary, words in (({"gain": 0.1}, "list of values"), ({"gian": [1]}, "gain")):
        with pytest.raises(InputError, match=words):
            sweep(bowl, vary=vary, jobs=1, **fixed)


def test_the_sweep_command_prints_a_table_and_resumes(sanes, tmp_path):
    def table(values, seconds=8):
        given = ["--vary", f"delay={values}", "--set", f"sim.duration={seconds}", "--jobs", 1, "--out", tmp_path]
        code, text = sanes("sweep", "obstacle", *given)
        assert code == 0 and "| delay | outcome |" in text
        return list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))

    first, more = table([0, 5]), table([0, 5, 2])
    assert more[:2] == first and float(more[0]["final_error"]) < float(more[2]["final_error"])
    assert len((tmp_path / "results.jsonl").read_text().split("key")) == 4
    assert float(table([0], seconds=4)[0]["time"]) < 5


@pytest.mark.long
def test_the_map_of_delay_against_gain(tmp_path):
    subprocess.run([sys.executable, ROOT / "examples" / "delay_against_gain.py", tmp_path], check=True)
    rows = list(csv.DictReader((tmp_path / "delay_against_gain.csv").read_text().splitlines()))
    inside, outside = ({row["outcome"] for row in rows if row["theorem_holds"] == word} for word in ("True", "False"))
    assert inside == {"converged"} and outside - {"converged"}
    assert (tmp_path / "delay_against_gain.png").stat().st_size > 10_000


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "words"), [([], "1 of 1 reached the source; 0 contacts"), (["use_cbf=false"], "1 contacts")]
)
def test_rotorpys_quadrotor_goes_round_the_sphere_only_by_its_barrier(changes, words):
    require("rotorpy")
    command = [sys.executable, ROOT / "examples" / "rotorpy_quadrotor.py", "1", "0", *changes]
    assert words in subprocess.check_output(command, text=True)
