"""The posterior over whether there is a source, of which model, where and how strong, as draws."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from ..geometry import distances, lengths
from ..inputs.samples import DELAY_SCORES
from ..model import Array
from .gas_top import GasTop
from .likelihood import Fit, Likelihood
from .models import Misfit, SignalModel
from .puffs import PuffLikelihood
from .sampling import StudentT, guesses_from, propose, resample, round_a_place
from .scene import Draw, Scene

_ROUNDS = 4  # that a belief pools, and so needs before it is trusted
PRIOR_ODDS = 0.1  # that there is a source at all
_DRAWS, _FEWEST_DRAWS = 1200, 350  # shared among the models by their probability; and what each gets besides
_KEPT = _FEWEST_DRAWS  # that stand for one round
_SAME_SOURCE = 1.0  # a further source's top must lie so far from a known one, in units of the scale
_FLAT = 0.3  # the share of a source's height within which its field is too flat to place it
_HUNCH = 0.25  # the spread of the draws round the strongest reading, in units of the scale
_AT_THE_LIMIT = 0.9  # share of the largest misfit that a model allows, past which it does not predict the readings


def quantile(values: Array, weights: Array, shares: float | list[float]) -> Array:
    order = values.argsort()
    return np.asarray(np.interp(shares, weights[order].cumsum(), values[order]))


@dataclass(frozen=True, eq=False)
class Belief:
    """Of one source beside those that are known. Arrays have a row a draw, and places are in the memory frame.

    The draws are equally likely. They are those of the last few rounds, since one round alone is too noisy to trust.
    """

    places: Array
    delays: Array
    log_odds: Array
    """That there is such a source, as the draw's round had it."""
    fit: Fit
    probabilities: dict[type[SignalModel], float]
    best: Draw
    top: GasTop | None
    """If the readings are taken for gas."""
    rounds: int
    guesses: dict[type[SignalModel], list[StudentT]]
    """Where the next round will draw."""

    @property
    def delay(self) -> float:
        return float(self.delays.mean())

    @property
    def is_settled(self) -> bool:
        return self.rounds >= _ROUNDS

    @property
    def predicts_the_readings(self) -> bool:
        return bool(self.fit.misfit.mean() < _AT_THE_LIMIT)

    def region(self, weights: Array) -> tuple[Array, float]:
        """The geometric median, by Weiszfeld's iteration; and the radius round it that holds 95%."""
        place = weights @ self.places
        least = max(self.best.model.least_error, _FLAT * float(quantile(self.fit.height, weights, 0.5)))
        for _ in range(12):
            pull = weights / np.maximum(lengths(self.places - place), least)
            place = pull @ self.places / pull.sum()
        radius = float(quantile(lengths(self.places - place), weights, 0.95))
        blur = float(quantile(self.fit.blur, weights, 0.5))
        return place, math.hypot(radius, least + (self.top.spread(place) if self.top else 0.0), blur)

    def log_strength(self, weights: Array) -> Array:
        """The mean, and the ends of its 95% interval."""
        mean = weights @ self.fit.log_strength
        error = np.sqrt(weights @ (self.fit.log_strength_variance + (self.fit.log_strength - mean) ** 2))
        return mean + error * np.array([0, -1, 1]) * ndtri(0.975)


@cache
def _without_source(model: Any, beside_known: bool, is_unmapped: bool) -> type[SignalModel]:
    """Only the known sources and the background. With none known, the readings may change in time, but hardly in space.

    It must have a source's least misfit too, or a steady background would be best explained by a far-off source.
    Where the misfit in space may be rough, puffs of any size would mimic it, so they give way to a patchy background.
    """
    own: tuple[Misfit, ...] = (Misfit.DRIFT, Misfit.PUFFS, Misfit.SLIGHT)
    if is_unmapped:
        own = (*[Misfit.DRIFT] * (Misfit.DRIFT in model.misfits), Misfit.PATCHY)

    class NoSource(SignalModel):
        signal, slope = "", model.slope
        # In an absolute unit, a level far above the usual background itself speaks for a source.
        log_strength = None if beside_known else model.log_strength
        if is_unmapped and log_strength:  # a receiver's floor is better known than any transmitter
            slope, log_strength = (slope[0], SignalModel.slope[1]), (log_strength[0], log_strength[1] / 2)
        priors = {name: model.priors[name] for name in SignalModel.priors if name in model.priors}
        misfits = model.misfits if beside_known else own
        misfit_sizes = model.misfit_sizes if beside_known else (model.misfit_sizes[0], np.inf)

    return NoSource


def infer(
    scene: Scene,
    prior: list[StudentT],
    models: Sequence[type[SignalModel]],
    last: Belief | None,
    pooled: int = _ROUNDS,
) -> Generator[None, None, Belief]:
    """One round of sampling, which goes on from `last`. The `prior` of the place is an even mixture.

    It pauses before each model, to keep a control step short.
    """
    tightest: Any = min(models, key=lambda each: each.misfit_sizes)
    nothing, rounds = _without_source(tightest, bool(scene.known), scene.is_unmapped), last.rounds + 1 if last else 1
    trace, kinds = scene.samples.trace, {kind for each in (*models, nothing) for kind in each.misfits}
    likelihood: Likelihood | PuffLikelihood
    if trace is None:
        likelihood, levels, gas_top = Likelihood(scene, kinds), scene.samples.levels, None
    else:
        likelihood = PuffLikelihood(scene, trace)
        levels, gas_top = likelihood.unexplained, GasTop.of(scene.samples, likelihood.unexplained, scene.scale)
    random, strongest = np.random.default_rng(rounds), scene.samples.places[levels.argmax()]
    guesses, evidence, bests, rows = {}, [], [], []
    for model in (*models, nothing):
        yield
        count = _FEWEST_DRAWS + int(_DRAWS * (last.probabilities.get(model, 0) if last else 1 / len(models)))
        size = 1 + len(model.priors) + 2 * scene.moves
        earlier = last.guesses.get(model, []) if last else []
        # A sharp mode is easily missed, and most often lies at the strongest reading that is unexplained.
        hunch = [] if scene.known and trace is None else [round_a_place(strongest, _HUNCH * scene.scale, size)]
        points, log_prior, log_weights = propose(random, prior, size, earlier + hunch, count)
        fit = likelihood.fit(model, points)
        if not np.isfinite(scores := fit.log_likelihood).all():
            raise np.linalg.LinAlgError("the likelihood is not finite")
        if model is not nothing:
            apart = distances(points[:, :2], scene.known_places).min(axis=1, initial=np.inf)
            is_taken = apart < _SAME_SOURCE * scene.scale + fit.height
            odds = model.further_odds if scene.known else PRIOR_ODDS * model.odds / sum(each.odds for each in models)
            scores = np.where(is_taken, scores.min(), scores) + np.log(odds)
        top = (log_prior + scores).argmax()
        guesses[model] = guesses_from(points, points[top], log_weights + scores)
        evidence.append(np.logaddexp.reduce(log_weights + scores))
        bests.append(Draw(model, points[top], float(fit.log_strength[top]), float(fit.slope[top])))
        rows.append((log_weights + scores, points[:, :2], points[:, 2], *fit))
    columns = [np.concatenate(each) for each in zip(*rows[:-1], strict=True)]
    chosen = resample(softmax(columns[0]), _KEPT)
    places, scores, *rest = (each[chosen] for each in columns[1:])
    log_odds = np.full(_KEPT, np.logaddexp.reduce(evidence[:-1]) - evidence[-1])
    kept = [places, np.interp(scores, DELAY_SCORES, scene.samples.delays), log_odds, *rest]
    if last is not None:
        older = (last.places, last.delays, last.log_odds, *last.fit)
        kept = [np.concatenate(pair)[: pooled * _KEPT] for pair in zip(kept, older, strict=True)]
    places, delays, log_odds, *rest = kept
    probabilities = dict(zip(models, softmax(evidence[:-1]).tolist(), strict=True))
    return Belief(
        places, delays, log_odds, Fit(*rest), probabilities, bests[np.argmax(evidence[:-1])], gas_top, rounds, guesses
    )
