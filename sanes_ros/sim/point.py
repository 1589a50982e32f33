"""The paper's world: a quartic bowl and a round obstacle, read late."""

from __future__ import annotations

import math

import numpy as np

from ..core.errors import InputError
from ..core.history import History
from ..core.model import Array
from ..core.paper.settings import PaperSettings
from ..core.values import Inputs, Readings
from ..params.point_settings import PointSettings


class PointWorld:
    """The true maps, and the synthetic sensor that reads them."""

    def __init__(self, settings: PointSettings, controller: PaperSettings) -> None:
        n = controller.dimension
        for name, lengths in (("optimum", (n,)), ("obstacle_centre", (n,)), ("hessian", (n, n * n))):
            if len(getattr(settings, name)) not in lengths:
                raise InputError(f"sim.{name} does not fit a start of {n} entries: give {lengths[-1]} numbers")
        self.settings, self._controller = settings, controller
        matrix = np.diag(settings.hessian) if len(settings.hessian) == n else np.reshape(settings.hessian, (n, n))
        self._hessian = (matrix + matrix.T) / 2
        self._sign = controller.sign
        if controller.delay + settings.delay_error < 0:
            raise InputError(
                f"sim.delay_error {settings.delay_error:g} makes the true delay negative: raise it or delay"
            )
        self._delay = max(controller.delay + settings.delay_error, controller.sample_period)
        self._applied = History(n, math.ceil(self._delay / controller.sample_period) + 2 * controller.block_size)
        self._random = np.random.default_rng(settings.seed)

    def objective(self, theta: Array) -> Array:
        """ℓ at each row of `theta`."""
        error = theta - self.settings.optimum
        bowl = (error @ self._hessian * error).sum(-1) / 2 + self.settings.quartic * (error * error).sum(-1) ** 2
        return self.settings.optimum_value + self._sign * bowl

    def barrier(self, theta: Array) -> Array:
        """h at each row of `theta`; positive is safe."""
        return (((theta - self.settings.obstacle_centre) ** 2).sum(-1) - self.settings.obstacle_radius**2) / 2

    def read(self, inputs: Inputs) -> Readings:
        """Apply a block of inputs; what arrives meanwhile is of `delay` earlier, and NaN before the first."""
        self._applied.extend(inputs.times, inputs.theta)
        taken_at = inputs.times - self._delay
        theta = self._applied.at(taken_at)
        theta[taken_at < -self._controller.sample_period / 2] = np.nan
        field, barrier = self.objective(theta), self.barrier(theta)
        if self.settings.noise:
            field += self._random.normal(0, self.settings.noise, len(field))
        if self.settings.barrier_noise:
            barrier += self._random.normal(0, self.settings.barrier_noise, len(barrier))
        if self._controller.estimator == "exact":
            field, barrier = self._with_derivatives(theta, field, barrier)
        return Readings(inputs.time, inputs.times, field, barrier)

    def _with_derivatives(self, theta: Array, field: Array, barrier: Array) -> tuple[Array, Array]:
        error, identity = theta - self.settings.optimum, np.eye(theta.shape[1])
        square, weight = (error * error).sum(-1, keepdims=True), 4 * self.settings.quartic
        gradient = error @ self._hessian + weight * square * error
        hessian = self._hessian + weight * (square[..., None] * identity + 2 * error[:, None] * error[..., None])
        return (
            np.column_stack((field, self._sign * gradient, self._sign * hessian.reshape(len(theta), -1))),
            np.column_stack(
                (barrier, theta - self.settings.obstacle_centre, np.tile(identity.ravel(), (len(theta), 1)))
            ),
        )
