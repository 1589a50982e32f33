"""Parameters to suit a user's own problem. They come from the maps close round the start, as from a first trial."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.paper.frequencies import harmonics
from ..params.scenario import PaperScenario, declared, from_values
from .maps import Maps, derivatives
from .point import require_inside

_AMPLITUDES_A_LENGTH = 100
_GROWTH = 10.0
_ROOM = 3.0  # times the dither's reach that the nearest barrier must be from the start
# In amplitudes. A barrier may fall away at any place not yet read. A fit's count includes its own window.
_TRAVEL_AMONG_BARRIERS = {"demodulation": 4.5, "least_squares": 12.0, "exact": 2.0}
_LEAST_BEAT = 1.0  # rad/s, at which the case study's gain still keeps the conditions


def _size(array: Any) -> float:
    return float(np.linalg.norm(array))


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf


def _amplitude(maps: Maps, start: tuple[float, ...], noise: float) -> float:
    """A small share of the way to the optimum, or of the length over which the objective changes its shape."""
    place, n = np.array(start), len(start)
    guess = max(float(np.abs(place).max()), 1.0)
    amplitude = guess / _AMPLITUDES_A_LENGTH
    for step in (0.02, 0.2, 0.2):  # each pass finds a better step for the next one's differences
        step *= amplitude
        values, gradients, hessians = derivatives(maps, place + step * np.array([[0.0], [1.0]]) / math.sqrt(n), step)
        if not np.isfinite(hessians).all():
            amplitude /= 30
            continue
        slope, curvature, third = _size(gradients[0, 0]), _size(hessians[0, 0]), _size(np.diff(hessians[:, 0], axis=0))
        # What rounding alone could give is no curvature, or a line would seem to have an optimum far away.
        rounding = 1e-12 * (abs(values[0, 0]) + slope * guess) / step**2
        curvature, third = curvature * (curvature > rounding), third / step * (third > rounding)
        shape = max(_ratio(curvature, third), min(math.sqrt(_ratio(slope, third)), guess))
        way = _size(np.linalg.pinv(hessians[0, 0], 1e-4) @ gradients[0, 0]) if curvature else math.inf
        way = max(way, _ratio(slope, curvature))
        length = min(way if way > step / 10 else guess, shape if shape < math.inf or curvature else guess)
        # Under noise the dither widens by itself, but only by so much.
        widest = min(math.sqrt(_ratio(noise, curvature)), shape / 3, guess) if noise else 0.0
        amplitude = max(length / _AMPLITUDES_A_LENGTH, widest / _GROWTH)
        for value, gradient, hessian in zip(values[0, 1:], gradients[0, 1:], hessians[0, 1:], strict=True):
            fall = _size(gradient) + math.sqrt(_size(gradient) ** 2 + 2 * value * np.linalg.norm(hessian, 2))
            amplitude = min(amplitude, _ratio(2 * value, fall) / (_ROOM * math.sqrt(n)))
    # Ten values a decade, so that rounding in the maps cannot change the choice.
    return float(f"{10 ** (round(10 * math.log10(min(max(amplitude, 1e-9), 1e6))) / 10):.2g}")


def paper_scenario(values: Mapping[str, Any]) -> PaperScenario:
    if not isinstance(scenario := from_values({**values, "plant": "point"}), PaperScenario):
        raise TypeError("a point plant gives a PaperScenario")
    return scenario


def scaled_scenario(maps: Maps, given: Mapping[str, Any]) -> PaperScenario:
    """What is `given` stands, and the rest is chosen to go with it."""
    known = declared("point")
    values = {name: known[name].accept(value) if name in known else value for name, value in given.items()}
    if "start" not in values:
        raise InputError("give start, the first θ, such as start=[0, 0]")
    n = paper_scenario({"start": values["start"]}).controller.dimension
    require_inside(maps, values["start"])
    noise = values.get("sim.noise", 0.0)
    is_noisy = noise or values.get("sim.barrier_noise")
    is_rough = is_noisy or values.get("sim.delay_error")
    values = {"delay": 0.0, "estimator": "least_squares" if is_rough else "demodulation"} | values
    if "dither_amplitudes" not in values:
        values["dither_amplitudes"] = (_amplitude(maps, values["start"], noise),)
    a = max(values["dither_amplitudes"], default=1.0)
    chosen: dict[str, Any] = {
        "normalise": True,
        "initial_hessian": float(f"{0.04 / a:.3g}"),
        "hessian_floor": max(1e-9 / a, 1e-12),
        "clf_gain": max(0.02 * a, 1e-12),
        "clf_error_margin": 0.0,
        "cbf_error_margin": 0.0,
        "cbf_clearance": a / 2 if is_noisy else 2.5 * a,
    }
    if values["estimator"] == "demodulation":
        fastest = max(values.get("dither_frequencies") or [70.0, _LEAST_BEAT * harmonics(n)[-1]])
        chosen |= {"rate_limit": a * fastest / 0.7}
    elif values["estimator"] == "least_squares":
        chosen |= {
            "rate_limit": 1e4 * a,
            "sample_period": 0.02,
            "gain": 0.1,
            "dither_growth": _GROWTH if is_noisy else 1.0,
        }
    else:
        chosen |= {"rate_limit": 10 * a, "gain": 0.1}
    if maps(np.array([values["start"]])).size > 1:
        chosen["max_travel"] = _TRAVEL_AMONG_BARRIERS[values["estimator"]]
    s = paper_scenario(chosen | values).controller
    return paper_scenario(chosen | {"cbf_gain": float(f"{min(2 / (s.delay + s.lag), 1.0):.2g}")} | values)
