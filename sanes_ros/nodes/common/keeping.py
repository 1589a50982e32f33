"""Keeping a search across a restart: writing checkpoints, and going on from one."""

from __future__ import annotations

import math
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from ...core.errors import InputError
from ...core.pipeline import Pipeline
from ...core.saved_search import SavedSearch
from ...saving.checkpoints import checkpoint_folder, next_checkpoint, to_resume
from ...saving.formats import save_search
from .inputs import RobotInputs
from .runtime import StageNode

_PERIOD, _ROWS_A_SECOND = 5.0, 2000  # seconds between two writes, and of a long track, what a second may write


def _folder(node: StageNode) -> Path:
    return checkpoint_folder(node.mobile.ros.checkpoints, node.get_namespace())


def saved_search(node: StageNode) -> SavedSearch | None:
    """The one that the parameter `resume` asks for."""
    if not node.mobile.ros.resume:
        return None
    saved, note = to_resume(_folder(node))
    if node.parameters.is_in_charge:
        node.get_logger().info(note)
    return saved


class Resumer:
    """Hands the saved search to the first one that is started, by the service or by a goal."""

    def __init__(self, node: StageNode, inputs: RobotInputs, pipeline: Pipeline) -> None:
        self._inputs, self._pipeline, self._saved = inputs, pipeline, saved_search(node)
        self._search: int | None = None

    def step(self) -> None:
        if (permit := self._inputs.permit) is None:
            return
        if self._saved is not None and permit.running:
            self._pipeline.resume(self._saved)
            self._saved, self._search = None, permit.search
        elif permit.search != self._search:
            self._pipeline.resume(None)


class Checkpointer:
    """Writes in a thread, so that a slow disk never holds up a control step."""

    def __init__(self, node: StageNode, pipeline: Pipeline) -> None:
        self._node, self._pipeline, self._writer = node, pipeline, ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._paths: dict[float, Path] = {}
        self._due_at, self._written = -math.inf, (0.0, 0.0, "")
        self.fault = ""
        """Why the last write failed."""
        # A simulation must not leave its search where a real robot would resume it.
        if node.mobile.ros.checkpoints or not node.get_parameter("use_sim_time").value:
            node.every(0.5, self._save_if_due)
            node.on_exit += [self._save, self._writer.shutdown]

    def _save_if_due(self) -> None:
        is_due = not 0 < self._due_at - self._node.now() < 100 * _PERIOD
        if is_due and (self._writing is None or self._writing.done()):
            self._save()

    def _save(self) -> None:
        saved = self._pipeline.saved() if self._pipeline.has_driven else None
        self._due_at = self._node.now() + max(_PERIOD, len(saved.track) / _ROWS_A_SECOND if saved else 0)
        if saved is not None:
            progress = saved.inspection.began, saved.inspection.seconds, saved.inspection.state
            if progress != self._written or self.fault:
                self._written, self._writing = progress, self._writer.submit(self._write, saved)

    def _write(self, saved: SavedSearch) -> None:
        try:
            if (began := saved.inspection.began) not in self._paths:
                self._paths[began] = next_checkpoint(_folder(self._node))
                self._node.get_logger().info(f"keeping this search in {self._paths[began]}")
            save_search(saved, self._paths[began])
            self.fault = ""
        except (InputError, OSError) as error:
            self.fault = f"the search is not being saved: {error}. Set checkpoints to a folder that can be written"
            self._node.get_logger().warning(self.fault, throttle_duration_sec=60)
