"""The SeekSource action. The base node serves it where the package sanes_ros_interfaces is built."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future
from sanes_ros_interfaces.action import SeekSource

from ...core.errors import InputError
from ...core.values import IDLE, State, Terms
from ...core.world.fence import OUTSIDE
from ...params.scenario import with_changes
from ...ros import messages
from .fill import fill
from .inputs import RobotInputs
from .runtime import StageNode
from .sources_out import NO_ESTIMATE, SourcesOut
from .supervisor import Supervisor

_FEEDBACK_PERIOD = 0.2  # seconds, unless the state changes
_STOPPED = str(State.STOPPED)


@dataclass
class _Goal:
    handle: Any
    result: Future = field(default_factory=Future)
    stopped_since: float = math.inf


class SeekAction:
    """One goal runs at a time. A new one takes the place of the one before, as in Nav2."""

    def __init__(self, node: StageNode, supervisor: Supervisor, inputs: RobotInputs, sources: SourcesOut) -> None:
        self._node, self._supervisor, self._inputs, self._sources = node, supervisor, inputs, sources
        self._goal: _Goal | None = None
        self._fed_back = ("", -math.inf)
        self._server = ActionServer(
            node, SeekSource, "seek_source", self._execute, cancel_callback=lambda _: CancelResponse.ACCEPT
        )
        supervisor.on_interruption.append(lambda why: self._end(_STOPPED, why))
        node.every(0.04, self._look_for_a_cancel)

    @property
    def has_a_goal(self) -> bool:
        return self._goal is not None

    def note(self, now: float, state: str, reason: str) -> None:
        """Follow the search: give feedback, or the result once it has ended."""
        if self._goal is None:
            return
        self._goal.stopped_since = min(self._goal.stopped_since, now) if state == _STOPPED else math.inf
        lasting_fault = now - self._goal.stopped_since > self._node.mobile.ros.fault_timeout
        if self._supervisor.ending or lasting_fault or (state == _STOPPED and reason == OUTSIDE):
            self._end(state, reason, self._supervisor.stop)
        elif state != self._fed_back[0] or abs(now - self._fed_back[1]) >= _FEEDBACK_PERIOD:
            self._fed_back = (state, now)
            fields = {"state": state, "reason": reason, **self._sources.estimate()}
            self._goal.handle.publish_feedback(fill(SeekSource.Feedback(), fields))

    async def _execute(self, handle: Any) -> Any:
        # A rejection cannot carry a reason, so a bad goal is accepted and aborted. The running one goes on.
        try:
            terms = self._terms(handle.request)
        except InputError as error:
            handle.abort()
            return SeekSource.Result(state=_STOPPED, reason=str(error), **NO_ESTIMATE)
        self._end(_STOPPED, "a new goal took its place")
        goal = self._goal = _Goal(handle)
        self._supervisor.begin(terms)
        result = await goal.result
        if result.state in (State.FOUND, State.CLEAR):
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return result

    def _terms(self, request: Any) -> Terms:
        if self._supervisor.doubt:
            raise InputError(f"{self._supervisor.doubt}, or the stop service before a new goal")
        changes: dict[str, Any] = {"time_limit": request.time_limit} if request.time_limit else {}
        changes |= {"sources": request.sources} if request.sources != -1 else {}
        if points := request.fence.polygon.points:
            frames = {self._node.mobile.ros.map_frame: "map", self._inputs.odom_frame: "odom"}
            frames = {name.lstrip("/"): kind for name, kind in frames.items() if name}
            if (frame := messages.frame_of(request.fence).lstrip("/")) not in frames:
                raise InputError(f"the fence's frame_id cannot be '{frame}': use {' or '.join(frames)}")
            changes |= {"fence": [[point.x, point.y] for point in points], "fence_frame": frames[frame]}
        return with_changes(self._node.mobile, changes).controller.terms

    def _look_for_a_cancel(self) -> None:
        if self._goal is not None and self._goal.handle.is_cancel_requested:
            self._end(IDLE, "the goal was cancelled", self._supervisor.stop)

    def _end(self, state: str, reason: str, then: Callable[[], object] = bool) -> None:
        goal, self._goal = self._goal, None
        if goal is not None:
            fields = {"state": state, "reason": reason, **self._sources.estimate(), **self._sources.confirmed}
            then()
            goal.result.set_result(fill(SeekSource.Result(), fields))
