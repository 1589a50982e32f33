"""The true maps of the paper's plant: the case study's family or a user's own, and their derivatives."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from ..core.paper.settings import PaperSettings
from ..params.point_settings import PointSettings

Maps = Callable[[Array], Array]
"""From rows of θ to rows of ℓ and then each barrier h."""
Function = Callable[[Array], Any]
Barriers = Iterable[Function] | Function | None


def bowl_and_balls(sim: PointSettings, controller: PaperSettings) -> Maps:
    """A quartic bowl, and a barrier round each obstacle."""
    n = controller.dimension
    for name, lengths in (("optimum", (n,)), ("hessian", (n, n * n))):
        if len(getattr(sim, name)) not in lengths:
            raise InputError(f"sim.{name} does not fit a start of {n} entries: give {lengths[-1]} numbers")
    if sim.obstacle_radius and (len(sim.obstacle_centre) % n or not sim.obstacle_centre):
        raise InputError(f"sim.obstacle_centre does not fit a start of {n} entries: give {n} numbers an obstacle")
    hessian = np.diag(sim.hessian) if len(sim.hessian) == n else np.reshape(sim.hessian, (n, n))
    centres = np.reshape(sim.obstacle_centre if sim.obstacle_radius else (), (-1, n))

    def maps(theta: Array) -> Array:
        error = theta - sim.optimum
        bowl = (error @ hessian * error).sum(-1) / 2 + sim.quartic * (error * error).sum(-1) ** 2
        barriers = (((theta[:, None] - centres) ** 2).sum(-1) - sim.obstacle_radius**2) / 2
        return np.column_stack((sim.optimum_value + controller.sign * bowl, barriers))

    return maps


def barrier_list(barriers: Barriers) -> list[Function]:
    return list(barriers) if isinstance(barriers, Iterable) else [] if barriers is None else [barriers]


class OwnMaps:
    """`Maps` from callables that each take one θ, and give one number."""

    def __init__(self, objective: Function, barriers: Barriers) -> None:
        named = {f"barrier {k}": each for k, each in enumerate(barrier_list(barriers), 1)}
        self._functions = {"the objective": objective} | named
        for name, function in self._functions.items():
            if not callable(function):
                raise InputError(f"{name} is {function!r:.60}: give a function of θ, such as lambda θ: θ @ θ")

    def __call__(self, theta: Array) -> Array:
        return np.column_stack([self._column(name, theta) for name in self._functions])

    def _column(self, name: str, theta: Array) -> Array:
        values = list(map(self._functions[name], theta.copy()))  # a copy, since a function may change its argument
        try:
            return np.array(values, dtype=float).reshape(len(theta))
        except (TypeError, ValueError):
            raise InputError(f"{name} gives {values[0]!r:.60}: it must give one number for each θ") from None


@cache
def _stencil(n: int) -> tuple[Array, Array]:
    """Offsets of unit steps, and the weights that turn the values there into a value, a gradient and a Hessian."""
    axes = np.eye(n)
    pairs = [axes[i] + axes[j] for i, j in itertools.combinations(range(n), 2)]
    ahead = np.vstack((axes, *pairs))
    offsets = np.vstack((np.zeros(n), ahead, -ahead))
    halves = (offsets[:, :, None] * offsets[:, None]).reshape(len(offsets), -1) / 2
    return offsets, np.linalg.pinv(np.column_stack((np.ones(len(offsets)), offsets, halves)))


def derivatives(maps: Maps, theta: Array, step: float) -> tuple[Array, Array, Array]:
    """By central differences: values, gradients and Hessians, indexed first by the row of `theta` and then the map."""
    count, n = theta.shape
    offsets, weights = _stencil(n)
    values = maps((theta[:, None] + step * offsets).reshape(-1, n)).reshape(count, len(offsets), -1)
    found = (weights @ (values - values[:, :1])).swapaxes(1, 2)
    return values[:, 0], found[..., 1 : n + 1] / step, found[..., n + 1 :].reshape(count, -1, n, n) / step**2
