"""The posterior over whether there is a source, of which model, where and how strong, as weighted draws."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from ..geometry import distances, lengths
from ..inputs.samples import DELAY_SCORES
from ..model import Array
from .likelihood import Fit, Likelihood
from .models import Misfit, SignalModel
from .puffs import PuffLikelihood
from .sampling import StudentT, guesses_from, propose, round_a_place
from .scene import Draw, Scene

_PRIOR_ODDS = 0.1  # that there is a source at all
_DRAWS, _FEWEST_DRAWS = 1200, 350  # shared among the models by their probability; and what each gets besides
_SAME_SOURCE = 1.0  # a further source's top must lie so far from a known one, in units of the scale
_FLAT = 0.3  # the share of a source's height within which its field is too flat to place it
_HUNCH = 0.25  # the spread of the draws round the strongest reading, in units of the scale
_AT_THE_LIMIT = 0.9  # share of the largest misfit that a model allows, past which it does not predict the readings


def quantile(values: Array, weights: Array, shares: float | list[float]) -> Array:
    order = values.argsort()
    return np.asarray(np.interp(shares, weights[order].cumsum(), values[order]))


@dataclass(frozen=True, eq=False)
class Belief:
    """Of one source beside those that are known. Arrays have a row a draw, and places are in the memory frame."""

    places: Array
    delays: Array
    fit: Fit
    weights: Array
    """They add up to 1, given that there is such a source."""
    log_odds: float
    """That there is."""
    probabilities: dict[type[SignalModel], float]
    best: Draw
    rounds: int
    guesses: dict[type[SignalModel], list[StudentT]]
    """Where the next round will draw."""

    @property
    def delay(self) -> float:
        return float(self.weights @ self.delays)

    @property
    def predicts_the_readings(self) -> bool:
        return bool(self.weights @ self.fit.misfit < _AT_THE_LIMIT)

    def region(self, weights: Array) -> tuple[Array, float]:
        """The geometric median, by Weiszfeld's iteration; and the radius round it that holds 95%."""
        place = weights @ self.places
        least = max(self.best.model.least_error, _FLAT * float(quantile(self.fit.height, weights, 0.5)))
        for _ in range(12):
            pull = weights / np.maximum(lengths(self.places - place), least)
            place = pull @ self.places / pull.sum()
        return place, float(np.hypot(quantile(lengths(self.places - place), weights, 0.95), least))

    def log_strength(self, weights: Array) -> Array:
        """The mean, and the ends of its 95% interval."""
        mean = weights @ self.fit.log_strength
        error = np.sqrt(weights @ (self.fit.log_strength_variance + (self.fit.log_strength - mean) ** 2))
        return mean + error * ndtri([0.5, 0.025, 0.975])


@cache
def _without_source(model: Any, beside_known: bool) -> type[SignalModel]:
    """Only the known sources and the background. With none known, the readings may change in time alone."""

    class NoSource(SignalModel):
        signal, slope = "", model.slope
        # In an absolute unit, a level far above the usual background itself speaks for a source.
        log_strength = None if beside_known else model.log_strength
        priors = {name: model.priors[name] for name in SignalModel.priors}
        misfits = model.misfits if beside_known else (Misfit.DRIFT, Misfit.PUFFS)
        misfit_sizes = model.misfit_sizes if beside_known else (model.misfit_sizes[0], np.inf)

    return NoSource


def infer(
    scene: Scene, bounds: tuple[Array, Array], models: Sequence[type[SignalModel]], last: Belief | None, effort: int = 1
) -> Generator[None, None, Belief]:
    """One round of sampling, which goes on from `last`. The prior reaches past the `bounds` of what was seen.

    It pauses before each model, to keep a control step short. `effort` multiplies the draws.
    """
    tightest: Any = min(models, key=lambda each: each.misfit_sizes)
    nothing, rounds = _without_source(tightest, bool(scene.known)), last.rounds + 1 if last else 1
    trace, kinds = scene.samples.trace, {kind for each in (*models, nothing) for kind in each.misfits}
    likelihood = Likelihood(scene, kinds) if trace is None else PuffLikelihood(scene, trace)
    random, prior = np.random.default_rng(rounds), StudentT(np.mean(bounds, 0), np.diag(np.ptp(bounds, axis=0)) / 2)
    taken = np.reshape([each.point[:2] for each in scene.known], (-1, 2))
    strongest = scene.samples.places[scene.samples.levels.argmax()]
    guesses, evidence, bests, rows = {}, [], [], []
    for model in (*models, nothing):
        yield
        count = _FEWEST_DRAWS + int(_DRAWS * (last.probabilities.get(model, 0) if last else 1 / len(models)))
        size = 1 + len(model.priors) + 2 * scene.moves
        earlier = last.guesses.get(model, []) if last else []
        # A sharp mode is easily missed, and most often lies at the strongest reading.
        hunch = [] if scene.known else [round_a_place(strongest, _HUNCH * scene.scale, size)]
        points, log_prior, log_weights = propose(random, prior, size, earlier + hunch, effort * count)
        fit = likelihood.fit(model, points)
        if not np.isfinite(scores := fit.log_likelihood).all():
            raise np.linalg.LinAlgError("the likelihood is not finite")
        if model is not nothing:
            apart = distances(points[:, :2], taken).min(axis=1, initial=np.inf)
            is_taken = apart < _SAME_SOURCE * scene.scale + fit.height
            odds = model.further_odds if scene.known else _PRIOR_ODDS * model.odds / sum(each.odds for each in models)
            scores = np.where(is_taken, scores.min(), scores) + np.log(odds)
        top = (log_prior + scores).argmax()
        guesses[model] = guesses_from(points, points[top], log_weights + scores)
        evidence.append(logsumexp(log_weights + scores))
        bests.append(Draw(model, points[top], float(fit.log_strength[top]), float(fit.slope[top])))
        rows.append((points[:, :2], points[:, 2], log_weights + scores, *fit))
    places, delay_scores, log_weights, *columns = map(np.concatenate, zip(*rows[:-1], strict=True))
    return Belief(
        places=places,
        delays=np.interp(delay_scores, DELAY_SCORES, scene.samples.delays),
        fit=Fit(*columns),
        weights=softmax(log_weights),
        log_odds=float(logsumexp(evidence[:-1]) - evidence[-1]),
        probabilities=dict(zip(models, softmax(evidence[:-1]).tolist(), strict=True)),
        best=bests[np.argmax(evidence[:-1])],
        rounds=rounds,
        guesses=guesses,
    )
