"""Snapshots of the robot's map and posterior during a simulated run, for its report and film."""

from __future__ import annotations

import math
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.geometry import compose, inverse, transform_points
from ..core.model import Array
from ..core.pipeline import Pipeline
from ..core.values import Squares

FILE = "belief.npz"
_MOST_SNAPSHOTS = 140


@dataclass(frozen=True)
class Snapshot:
    """In the world's frame, placed by the robot's true pose at the time."""

    time: float
    hits: Array
    squares: Array
    """Rows of x, y, side and probability."""
    airflow: Array
    """Rows of x, y and the air's estimated velocity."""

    @classmethod
    def of(cls, time: float, hits: Array, belief: Squares | None) -> Snapshot:
        none = np.zeros((0, 4), np.float32)
        if belief is None:
            return cls(time, hits, none, none)
        squares = np.column_stack((belief.places, belief.sides, belief.probabilities))
        return cls(time, hits, squares, none if belief.airflow is None else belief.airflow.astype(np.float32))


class BeliefRecord:
    """Keeps snapshots that are evenly spread, however long the run."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._snapshots: list[Snapshot] = []
        self._interval, self._due_at = 1.0, -math.inf

    def note(self, t: float, belief: Squares | None, true_pose: Array) -> None:
        """Call it at every step, after the inputs have reached the pipeline's buffer."""
        if self._pipeline.buffer.motion_fault(t):
            return
        mapper = self._pipeline.memory.mapper
        mapper.update(t)
        if t < self._due_at:
            return
        to_world = compose(true_pose, inverse(self._pipeline.buffer.pose))
        hits = transform_points(mapper.hits_in_odometry(), to_world).astype(np.float32)
        self._snapshots.append(Snapshot.of(t, hits, belief and belief.moved(to_world)))
        if len(self._snapshots) > _MOST_SNAPSHOTS:
            self._snapshots, self._interval = self._snapshots[::2], 2 * self._interval
        self._due_at = t + self._interval

    def save(self, folder: Path) -> None:
        arrays = {f"{name}_{n}": value for n, each in enumerate(self._snapshots) for name, value in vars(each).items()}
        np.savez_compressed(folder / FILE, **arrays)


def read_snapshots(folder: Path) -> list[Snapshot]:
    """None, for a folder that has no such file or only a part of one."""
    try:
        with np.load(folder / FILE) as file:
            count, calm = sum(name.startswith("time_") for name in file.files), np.zeros((0, 4))
            return [
                Snapshot(
                    float(file[f"time_{n}"]), file[f"hits_{n}"], file[f"squares_{n}"], file.get(f"airflow_{n}", calm)
                )
                for n in range(count)
            ]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return []
