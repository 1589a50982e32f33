"""A last resort in the dither node: should the base node die or hang while driving, send the zero that it cannot."""

from __future__ import annotations

from ...core.values import Command, State, Status
from ...ros import graph
from .cmd_vel import CmdVel
from .runtime import StageNode

_ZEROS_FOR = 3.0  # seconds from when the base is matched, which may itself match the new publisher later


class Deadman:
    """Its publisher exists only while the base node is silent, and it never sends anything but zero."""

    def __init__(self, node: StageNode) -> None:
        self._node, self._cmd_vel = node, CmdVel(node)
        self._timeout = max(0.25, 1.5 * node.mobile.controller.control_period)
        self._heard_at: float | None = None
        self._late_before = self._tripped = False
        self._let_go_at = 0.0
        node.receive(graph.STATUS, Status, self._on_status)
        node.every(0.025, self._watch)

    def _on_status(self, status: Status) -> None:
        self._heard_at = self._node.now() if status.holds_cmd_vel else None
        if self._tripped:
            self._tripped = False
            self._cmd_vel.close()
            self._node.report(status.time, "running", "")

    def _watch(self) -> None:
        now = self._node.now()
        late = self._heard_at is not None and now - self._heard_at > self._timeout
        # Late twice running: after a stall of this node's own, a status may only be waiting to be read.
        if late and self._late_before:
            self._cmd_vel.open()
            self._let_go_at = now + _ZEROS_FOR if self._cmd_vel.fault or not self._tripped else self._let_go_at
            self._tripped = True
            if now < self._let_go_at:
                self._cmd_vel.send(now, Command())
            self._node.report(now, str(State.STOPPED), "the base node is silent: it has died or hangs", error=True)
        self._late_before = late
