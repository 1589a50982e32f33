"""The safety QP, shared by every plant.

    minimise    ½‖u − u_nominal‖² + ½ m δ²
    subject to  Gᵀu ≤ clf_bound + δ        (the CLF row)
                normalsᵢᵀu ≥ floorsᵢ       (the CBF rows)
                |uᵢ| ≤ limitᵢ              (the rate box)

δ ≥ 0 needs no row: a negative δ only costs more.
"""

from __future__ import annotations

import ctypes
import importlib
import math
import signal
from functools import partial
from typing import Any

import numpy as np
import osqp
from scipy import sparse

from .model import Array, LocalModel

INFEASIBLE = "no command meets every safety row: using the least unsafe one"
NOT_FINITE = "the safety QP was given a non-finite number: holding still"
_BACK_OFF = 1e-6  # asked for on top of each CBF row, so that the solver's tolerance cannot eat into it
_UNBOUNDED = 1e30
_MOST_ADAPTIVE_STEPS = 500  # it needs under 200 when all goes well
_STEADY_RHO = 20.0
_OLD_OSQP = osqp.__version__.startswith("0.")
# OSQP takes over SIGINT while it solves. Its status misses a signal in the last iteration, but this flag does not.
_EXTENSION = importlib.import_module("osqp._osqp" if _OLD_OSQP else "osqp.ext_builtin")
_was_interrupted = ctypes.CDLL(_EXTENSION.__file__).osqp_is_interrupted


def robust_floor(barrier: LocalModel, gain: float, speed: float, reserve: float) -> float:
    """The paper's robust CBF row is G_hᵀu ≥ this: −b_α (h − `reserve`) + b_α ε_h + ε_Gh Ū, with Ū the top `speed`."""
    return -gain * (barrier.value - reserve - barrier.value_bound) + barrier.gradient_bound * speed


class _Projection:
    """OSQP on min ½ xᵀ diag(weights) x + qᵀx with lower ≤ Ax ≤ upper; set up once, then updated."""

    def __init__(self, weights: Array, rows: int, adaptive: bool = True) -> None:
        columns = len(weights)
        self._solver: Any = osqp.OSQP()
        # Polishing stays off (it prints), and rho adapts by count, not by time, so that runs repeat exactly.
        steps = {"rho": 1.0, "adaptive_rho_interval": 25, "max_iter": _MOST_ADAPTIVE_STEPS}
        self._solver.setup(
            P=sparse.csc_matrix(np.diag(weights)),
            q=np.zeros(columns),
            A=sparse.csc_matrix(np.ones((rows, columns))),
            l=np.full(rows, -1.0),
            u=np.full(rows, 1.0),
            verbose=False,
            scaling=0,
            eps_abs=1e-8,
            eps_rel=1e-8,
            **(steps if adaptive else {"rho": _STEADY_RHO, "adaptive_rho": False, "max_iter": 20000}),
        )
        self._run = partial(self._solver.solve, **({} if _OLD_OSQP else {"raise_error": False}))
        self._steady = _Projection(weights, rows, adaptive=False) if adaptive else None

    def solve(self, linear: Array, matrix: Array, lower: Array, upper: Array) -> Array | None:
        self._solver.update(q=linear, l=lower, u=upper, Ax=matrix.ravel(order="F"))
        result = self._run()
        while _was_interrupted():
            signal.raise_signal(signal.SIGINT)
            result = self._run()
        # The status text is the same in OSQP 0.6 and 1.x; the codes are not.
        status = result.info.status
        if status == "solved" or (self._steady is None and status.startswith(("solved", "maximum"))):
            return np.array(result.x)
        self._solver.warm_start(x=np.zeros(len(linear)), y=np.zeros(len(lower)))
        if self._steady is None or "infeasible" in status:
            return None
        # Where two rows meet at a flat angle, an adapting rho can swing for ever. A fixed one is sure to converge.
        self._solver.update_settings(rho=1.0)
        return self._steady.solve(linear, matrix, lower, upper)


class SafetyQP:
    """The QP for inputs of size `dimension`, with up to `max_rows` CBF rows and slack weight m."""

    def __init__(self, dimension: int, max_rows: int, slack_weight: float = 1.0) -> None:
        self._n = dimension
        self._rows = dimension + 1 + max_rows
        self._slack_scale = 1 / math.sqrt(slack_weight)
        self._nearest = _Projection(np.ones(dimension + 1), self._rows)
        self._least_unsafe = _Projection(np.append(np.full(dimension, 1e-4), 1.0), self._rows)

    def solve(
        self,
        nominal: Array,
        normals: Array,
        floors: Array,
        limit: Array,
        clf: tuple[Array, float] | None = None,
    ) -> tuple[Array, str]:
        """The command u, and a diagnostic that is empty when all is well. `clf` is (G, clf_bound)."""
        n = self._n
        gradient, bound = clf if clf is not None else (np.zeros(n), 0.0)
        surplus, descent = normals @ nominal - floors, float(gradient @ nominal) - bound
        if not math.isfinite(surplus.sum() + descent):
            return np.zeros(n), NOT_FINITE
        if descent <= 0 and (surplus >= 0).all() and (np.abs(nominal) <= limit).all():
            return nominal, ""

        cbf = slice(n + 1, n + 1 + len(floors))
        lengths = np.maximum(np.sqrt((normals * normals).sum(axis=1)), 1e-9)
        if len(floors):
            # Mostly one row binds. Then the answer is the projection onto it, which meets all the others.
            row = int((surplus / lengths).argmin())
            command = nominal + normals[row] / lengths[row] * max(_BACK_OFF - surplus[row] / lengths[row], 0.0)
            if (normals @ command >= floors).all() and (np.abs(command) <= limit).all() and gradient @ command <= bound:
                return command, ""
        clf_length = math.sqrt(gradient @ gradient + self._slack_scale**2)
        matrix = np.eye(self._rows, n + 1)
        matrix[n, :n], matrix[n, n] = gradient / clf_length, -self._slack_scale / clf_length
        matrix[cbf, :n] = normals / lengths[:, None]
        lower, upper = np.full(self._rows, -_UNBOUNDED), np.full(self._rows, _UNBOUNDED)
        lower[:n], upper[:n], upper[n] = -limit, limit, bound / clf_length
        lower[cbf] = np.minimum(floors / lengths + _BACK_OFF, 1e6)

        solution = self._nearest.solve(np.concatenate((-nominal, (0.0,))), matrix, lower, upper)
        if solution is not None:
            command = np.minimum(np.maximum(solution[:n], -limit), limit)
            if (normals @ command >= floors).all():
                return command, ""

        # The last variable now measures the worst violation of a CBF row, and the CLF row is dropped.
        matrix[cbf, n], upper[n] = 1.0, _UNBOUNDED
        solution = self._least_unsafe.solve(np.zeros(n + 1), matrix, lower, upper)
        return (np.zeros(n) if solution is None else np.clip(solution[:n], -limit, limit)), INFEASIBLE
