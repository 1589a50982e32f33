"""The predictor stage: carry a late local model to where the plant is now."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .model import Array, LocalModel
from .values import Estimate


def taylor_step(model: LocalModel, time: float, place: Array) -> LocalModel:
    """The paper's predictor: h + GᵀΔ, G + HΔ and H + TΔ.

    Δ is `place` less the model's place: the integral of u across the delay, or what odometry measured.
    """
    shift = place - model.place
    return replace(
        model,
        time=time,
        place=place,
        value=model.value + float(model.gradient @ shift),
        gradient=model.gradient + model.hessian @ shift,
        hessian=model.hessian if model.third is None else model.hessian + model.third @ shift,
        gradient_error=model.gradient_error + model.hessian_error * float(np.linalg.norm(shift)),
    )


class Predictor:
    """Predicts the field and the barriers alike. Switched off, it passes the late models on.

    Moving obstacles are always carried to when the command acts, `latency` seconds on.
    """

    def __init__(self, enabled: bool, latency: float = 0.0) -> None:
        self._enabled, self._latency = enabled, latency

    def step(self, estimate: Estimate) -> Estimate:
        """The same estimate, with its models at the plant's present position."""
        if estimate.obstacles is not None:
            estimate = replace(estimate, obstacles=estimate.obstacles.at(estimate.time + self._latency))
        if not self._enabled:
            return estimate
        now = partial(taylor_step, time=estimate.time, place=estimate.position)
        return replace(
            estimate, field=estimate.field and now(estimate.field), barriers=tuple(map(now, estimate.barriers))
        )
