"""A moment of a search as a file, so that a test can put it to `decide` without driving there."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..core.history import History
from ..core.inputs.conditioning import Blocks
from ..core.inputs.units import Scale, Unit
from ..core.model import Array
from ..core.motion.router import Router
from ..core.search.decide import Verdict, decide
from ..core.search.finding import Finding
from ..core.search.log import ReadingLog
from ..core.search.search import Search
from ..core.settings import MobileSettings
from ..core.world.buffer import SensorBuffer
from ..core.world.mapper import Mapper
from .routes_only import RouteRun

_ROUNDS = 16
_COLUMNS = ("times", "means", "scatter", "counts", "edges")


class _StoredMapper(Mapper):
    has_scans = True


def store(run: RouteRun, path: Path) -> None:
    """The log and the map as they are now, and the true source for the test to judge by."""
    log, grid = run.estimator.search.log, run.mapper.map
    assert log is not None
    scale = log.blocks.scale
    np.savez_compressed(
        path,
        blocks=np.array([getattr(log.blocks, name) for name in _COLUMNS], np.float32),
        unit=scale.unit.name,
        scale=[scale.knee, scale.sign, scale.least],
        track=np.column_stack((log.track.times, log.track.rows)).astype(np.float32),
        wind=np.column_stack((log.wind.times, log.wind.rows)).astype(np.float32),
        hits=grid.hits_near(np.zeros(2), 1e3).astype(np.float16),
        seen=grid.seen,
        corner=grid.corner,
        source=run.mapper.frame.to_memory(run.world.source),
    )


def replay(path: Path, settings: MobileSettings) -> tuple[Verdict, Array]:
    """What a new search makes of a stored moment, and the true source."""
    with np.load(path) as file:
        times, means, scatter, counts, edges = file["blocks"].astype(float)
        blocks = Blocks(times, means, scatter, counts, edges, Scale(Unit[str(file["unit"])], *file["scale"]))
        track, wind = (History.of(rows[:, 0], rows[:, 1:]) for rows in (file["track"], file["wind"]))
        hits, seen, source = file["hits"].astype(float), np.argwhere(file["seen"]) + file["corner"], file["source"]
    (buffer := SensorBuffer(settings)).observe_pose(0.0, 0.0, 0.0, 0.0)
    mapper, log, now = _StoredMapper(buffer), ReadingLog(blocks, track, wind, settings), float(track.times[-1])
    mapper.map.edit(hits, hits[:0], seen * mapper.map.cell)
    (routes := Router(buffer, mapper)).update(now, track.rows[-1, :2])
    search = Search(settings, mapper.map)
    for _ in range(_ROUNDS):
        list(search.learn(log))
        assert search.belief is not None
        verdict = decide(search.belief, log, now, routes)
        search.sought = Finding(search.belief, verdict)
    return verdict, source
