"""A run of the paper's law on a user's own maps, with every signal kept."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..api.sanes import PaperPipeline
from ..core.errors import InputError
from ..core.model import Array, LocalModel
from ..core.paper.conditions import Condition, ErrorBounds, dither_conditions, theorem_bounds
from ..core.paper.dither import Dither
from ..core.paper.safety_filter import PaperFilter
from ..core.qp import INFEASIBLE
from ..core.values import Drive, Estimate
from ..params.scenario import PaperScenario
from .maps import Maps, derivatives
from .point import FINE_STEP, PointPlant
from .point_judge import Judge

MOST_SAMPLES = 5_000_000
_MOMENTS_CHECKED = 400


class Run:
    """What `simulate` gives. Each array has a row a sample, and a barrier's has a column a barrier.

    The estimates are the predicted ones that the QP used: NaN until the first, and held between two QPs.
    """

    def __init__(self, maps: Maps, scenario: PaperScenario, until_decided: bool) -> None:
        s, seconds = scenario.controller, scenario.sim.duration
        if seconds / s.sample_period > MOST_SAMPLES:
            raise InputError(
                f"{seconds:g} s at a sample every {s.sample_period:g} s is over {MOST_SAMPLES:,} samples: "
                "lower seconds, or use estimator least_squares, which needs far fewer"
            )
        self._maps, self._scenario = maps, scenario
        plant, judge, pipeline, dither = PointPlant(maps, scenario), Judge(maps, s), PaperPipeline(s), Dither(s)
        self._answers: list[tuple[Estimate, Drive]] = [(pipeline.prediction, Drive(0.0, np.zeros(s.dimension)))]
        blocks, drive = [], None
        while True:
            inputs = dither.step(drive)
            truth, readings = plant.apply(inputs)
            judge.see(inputs, truth)
            y, z = readings.field, readings.barriers
            y, z = (y[:, 0], z[..., 0]) if s.estimator == "exact" else (y, z)
            blocks.append((inputs.times, inputs.theta, inputs.centre, truth[:, 0], truth[:, 1:], y, z))
            if inputs.time >= seconds - 1.5 * s.sample_period or (until_decided and judge.is_decided):
                break
            judge.hear(drive := pipeline.answer(inputs, readings))
            self._answers.append((pipeline.prediction, drive))
        self.t, self.theta, self.centre, self.objective, self.barriers, self.y, self.z = (
            np.concatenate(column) for column in zip(*blocks, strict=True)
        )
        self.outcome, self.reason = judge.verdict
        self.least_barrier = judge.least_barrier
        self.diagnostics = dict(Counter(drive.reason for _, drive in self._answers if drive.reason))
        """How many QPs gave each warning."""
        self.parameters: dict[str, Any] = asdict(s)
        """Every parameter of the controller, as `Sanes.from_config` takes them."""

    def __repr__(self) -> str:
        return f"Run({self.outcome} after {self.t[-1]:.4g} s at {self.centre[-1].round(6).tolist()}: {self.reason})"

    def _held(self, rows: list[Any]) -> Array:
        return np.repeat(np.array(rows, dtype=float), self._scenario.controller.block_size, axis=0)

    @cached_property
    def _models(self) -> list[tuple[LocalModel, ...]]:
        """The field's and then each barrier's, at each QP."""
        n, count = self.theta.shape[1], 1 + self.barriers.shape[1]
        unknown = (LocalModel(0.0, np.zeros(n), math.nan, np.full(n, math.nan), np.full((n, n), math.nan)),) * count
        return [(*((each.field, *each.barriers) if each.field else ()), *unknown)[:count] for each, _ in self._answers]

    @cached_property
    def gradient(self) -> Array:
        """Gᵖ, of the objective as it was given."""
        return self._scenario.controller.sign * self._held([models[0].gradient for models in self._models])

    @cached_property
    def hessian(self) -> Array:
        """Hᵖ, of the objective as it was given."""
        return self._scenario.controller.sign * self._held([models[0].hessian for models in self._models])

    @cached_property
    def barrier_estimates(self) -> Array:
        """hᵖ, at the centre."""
        return self._held([[model.value for model in models] for models in self._models])[:, 1:]

    @cached_property
    def barrier_gradients(self) -> Array:
        """G_hᵖ."""
        return self._held([[model.gradient for model in models] for models in self._models])[:, 1:]

    @cached_property
    def command(self) -> Array:
        """u, the centre's velocity."""
        return self._held([drive.velocity for _, drive in self._answers])

    @cached_property
    def slack(self) -> Array:
        """δ, by which the QP relaxed its CLF row."""
        return self._held([drive.slack for _, drive in self._answers])

    @cached_property
    def conditions(self) -> list[Condition]:
        """The theorem's conditions, with its error bounds measured against the true maps along this run's path.

        It takes for granted that the maps are smooth, and that the optimum is safe. The CLF's margin has no entry,
        since μ_clf can make up for any.
        """
        s, known = self._scenario.controller, [k for k, (each, _) in enumerate(self._answers) if each.field]
        if not known:
            return [*dither_conditions(s), Condition("estimates", False, "the run ended before the first")]
        known = known[:: math.ceil(len(known) / _MOMENTS_CHECKED)]
        places = np.array([self._answers[k][0].position for k in known])
        values, gradients, hessians = derivatives(self._maps, places, FINE_STEP * max(s.dither_amplitudes))
        curvature = float(np.linalg.eigvalsh(np.nan_to_num(s.sign * hessians[:, 0])).min())
        infeasible = self.diagnostics.get(INFEASIBLE, 0)
        found = [
            *dither_conditions(s),
            Condition("strong convexity", curvature > 0, f"the least curvature on the path is {curvature:.3g}"),
            Condition("feasibility", not infeasible, f"{infeasible} QPs had no safe command"),
        ]
        speed = max(float(np.linalg.norm(drive.velocity)) for _, drive in self._answers)
        floor = PaperFilter(s).floor
        for column in range(1, values.shape[1]):
            models, slopes = [self._models[k][column] for k in known], gradients[:, column]
            value_error = np.abs([model.value for model in models] - values[:, column]).max()
            gradient_error = np.linalg.norm([model.gradient for model in models] - slopes, axis=1).max()
            errors = ErrorBounds(
                0.0, value_error, gradient_error, np.linalg.norm(slopes, axis=1).max(), 1.0, speed, 0.0
            )
            bounds, first = theorem_bounds(s, errors), self.barriers[0, column - 1]
            margin = min(floor(model) + s.cbf_gain * model.value for model in models) * s.use_cbf
            asked, level = bounds["cbf_error_margin"], bounds["robust_level"]
            found += [
                Condition(
                    f"margin of barrier {column}", bool(margin >= asked), f"it is {margin:.3g}; need {asked:.3g}"
                ),
                Condition(
                    f"robust start for barrier {column}", bool(first >= level), f"h is {first:.3g}; need {level:.3g}"
                ),
            ]
        return found

    def plot(self, path: str | Path | None = None) -> Any:
        """The paper's four figures, as a matplotlib Figure. With `path`, it is saved in the format of that ending."""
        from ..reports.paper_figure import Track, paper_figure, save_figure

        track = Track(self.t, self.theta, self.centre, self.objective, self.barriers)
        optimum = self.centre[-1] if self.outcome == "converged" else None
        figure = paper_figure(track, self._maps, self._scenario, optimum, f"{self.outcome.capitalize()}: {self.reason}")
        if path is not None:
            save_figure(figure, Path(path))
        return figure
