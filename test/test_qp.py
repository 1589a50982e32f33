import select
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import daqp
import numpy as np
import pytest

from sanes_ros.core import qp
from sanes_ros.core.qp import INFEASIBLE, NOT_FINITE, SafetyQP


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_it_agrees_with_daqp_on_random_problems(n, capfd):
    random, weight = np.random.default_rng(n), 3.0
    solver = SafetyQP(n, 6, weight)
    for _ in range(200):
        normals, limit = random.normal(size=(random.integers(0, 7), n)), random.uniform(0.5, 3, n)
        floors = normals @ random.uniform(-0.4, 0.4, n) - random.uniform(0.01, 1, len(normals))
        nominal, gradient, bound = 2 * random.normal(size=n), random.normal(size=n) * 10 ** random.uniform(-2, 2), -0.1
        command, trouble = solver.solve(nominal, normals, floors, limit, (gradient, bound))

        rows = np.block([[gradient, -1.0], [normals, np.zeros((len(normals), 1))]])
        upper = np.r_[limit, 1e30, bound, np.full(len(floors), 1e30)]
        lower = np.r_[-limit, 0.0, -1e30, floors]
        hessian = np.diag([1.0] * n + [weight])
        expected, _, flag, _ = daqp.solve(
            hessian, np.r_[-nominal, 0.0], rows, upper, lower, np.zeros(len(upper), np.intc)
        )
        assert (flag, trouble) == (1, "")
        assert (normals @ command >= floors).all()
        np.testing.assert_allclose(command, expected[:n], atol=1e-3)
    assert capfd.readouterr() == ("", "")


def test_an_infeasible_problem_gives_the_least_unsafe_command_and_recovers():
    solver, nominal, limit = SafetyQP(2, 2), np.array([-1.0, 0.7]), np.ones(2)
    command, trouble = solver.solve(nominal, np.array([[1.0, 0.0]]), np.array([5.0]), limit)
    assert trouble == INFEASIBLE
    np.testing.assert_allclose(command, [1, 0], atol=1e-3)
    command, trouble = solver.solve(nominal, np.array([[1.0, 0.0], [-1.0, 0.0]]), np.array([0.6, 0.2]), limit)
    assert trouble == INFEASIBLE
    np.testing.assert_allclose(command, [0.2, 0], atol=1e-3)
    command, trouble = solver.solve(nominal, np.array([[1.0, 0.0]]), np.array([0.0]), limit)
    assert trouble == ""
    np.testing.assert_allclose(command, [0, 0.7], atol=1e-4)


@pytest.mark.parametrize(
    ("status", "x"), [("solved", [-1e-4, 0, 0]), ("primal infeasible", [2.14e9] * 3), ("primal infeasible", [None] * 3)]
)
def test_a_bad_answer_from_the_solver_never_leaves(monkeypatch, status, x):
    solver = SafetyQP(2, 2)
    answer = SimpleNamespace(x=np.array(x), info=SimpleNamespace(status=status))
    monkeypatch.setattr(solver._nearest, "_run", lambda: answer)
    command, trouble = solver.solve(-np.ones(2), np.eye(2), np.zeros(2), np.ones(2))  # one row would need no solver
    assert trouble == qp.INFEASIBLE and -1e-7 <= command[0] < 0.01


def test_non_finite_input_gives_zero():
    command, trouble = SafetyQP(2, 1).solve(np.array([np.nan, 1]), np.ones((1, 2)), np.zeros(1), np.ones(2))
    assert (command.tolist(), trouble) == ([0, 0], NOT_FINITE)


def test_no_sigint_is_swallowed_while_osqp_solves():
    script = """
import numpy as np, os, signal
from sanes_ros.core.qp import SafetyQP
signal.signal(signal.SIGINT, lambda *_: os.write(2, b'.'))
qp = SafetyQP(20, 40)  # large, so that most of the time is OSQP's
os.write(2, b'.')
while True:
    qp.solve(np.ones(20), np.random.normal(size=(40, 20)), np.full(40, -0.1), np.ones(20))
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, bufsize=0
    ) as solver:
        try:
            solver.stderr.read(1)
            for _ in range(60):
                time.sleep(0.002)
                solver.send_signal(signal.SIGINT)
                assert select.select([solver.stderr], [], [], 10)[0] and solver.stderr.read(1) == b"."
        finally:
            solver.kill()
