"""The base node: the guard, a watchdog and the services. It alone commands motion."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from ..core.pipeline import Pipeline
from ..core.values import Command, Drive, Permit, State, Status, rows_of, sources_in
from ..ros import graph, messages
from .cmd_vel import CmdVel
from .in_charge import CLOCK_PATIENCE, CLOCK_STANDS, take_charge
from .inputs import NOT_STARTED, RobotInputs
from .runtime import StageNode, run


class BaseNode:
    def __init__(self, node: StageNode) -> None:
        self._node, settings = node, node.mobile.controller
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        take_charge(node)
        self._inputs = RobotInputs(node, "scan", "distance", "hazard")
        self._base, self._cmd_vel = Pipeline(self._inputs.buffer).base, CmdVel(node)
        self._send_status, self._send_permit = node.sender(graph.STATUS), node.sender(graph.PERMIT)
        self._send_source, self._send_sources = node.publisher("source"), node.publisher("sources")
        self._timeout = max(0.3, 1.5 * settings.control_period)
        self._heard = dict.fromkeys(graph.STAGES, -math.inf)
        self._sent_wall = self._running_wall = -math.inf
        self._resets = self._jumps = 0
        # Only a simulation that starts by itself may also start again by itself.
        self._attended = not (self._simulated and node.mobile.ros.autostart)
        self._why_waiting = NOT_STARTED
        self._permit(node.mobile.ros.autostart)

        for stage in graph.STAGES[:-1]:
            node.create_subscription(JointState, graph.STAGE_TOPICS[stage], partial(self._hear, stage), 1, raw=True)
        node.receive(graph.STAGE_TOPICS["dither"], Drive, self._on_drive)
        node.create_service(Trigger, "start", self._service(self._start, "started"))
        node.create_service(Trigger, "stop", self._service(lambda: self._permit(False), "stopped"))
        node.create_service(Trigger, "reset", self._service(self._reset, "stopped, and all is forgotten"))
        node.every(0.2, self._cmd_vel.open)
        node.every(1.0, self._cmd_vel.look_for_others)
        node.every(0.04, self._watch)
        node.on_exit.append(self._shut_down)

    def _service(self, action: Callable[[], None], done: str) -> Callable[[Any, Any], Any]:
        def serve(_: Any, response: Any) -> Any:
            action()
            fault = self._fault(self._node.now()) if self._running else ""
            response.success, response.message = True, f"{done}, but {fault}" if fault else done
            return response

        return serve

    def _start(self) -> None:
        self._base.checks.clear()
        self._jumps = self._inputs.buffer.jumps
        self._permit(True)

    def _permit(self, running: bool, why: str = NOT_STARTED) -> None:
        self._running, self._why_waiting = running, why
        self._send_permit(Permit(self._node.now(), running, self._resets))
        if not running:
            self._stop(self._node.now(), why)

    def _reset(self) -> None:
        self._resets += 1
        self._permit(False)

    def _hear(self, stage: str, _: object) -> None:
        self._heard[stage] = self._node.now()

    def _fault(self, now: float) -> str:
        fault = self._inputs.complaint or self._inputs.explained(self._base.fault(now)) or self._cmd_vel.fault
        if abs(now - self._heard["dither"]) <= self._timeout:
            return fault
        # The chain falls silent from the dead node on, at nearly the same moment; the first of those is the cause.
        silent = next(name for name, heard in self._heard.items() if abs(now - heard) > self._timeout / 2)
        return f"the {silent} node is silent: it has died, hangs or has not started"

    def _on_drive(self, drive: Drive) -> None:
        now = self._node.now()
        if abs(now - drive.time) > self._timeout:
            return
        # Under simulated time, the drive can overtake the clock message that caused it.
        now = self._heard["dither"] = max(now, drive.time) if self._simulated else now
        fault = self._fault(now) or (drive.reason if drive.state == State.STOPPED and drive.source is None else "")
        self._wait_if_in_doubt()
        if fault or not self._running:
            self._stop(now, fault if fault and self._why_waiting == NOT_STARTED else self._why_waiting)
            return
        self._send(now, self._base.step(now, drive))
        if drive.source is not None:
            self._send_source(messages.source(now, drive.source, drive.covariance, self._inputs.odom_frame))
        self._send_sources(messages.sources(now, sources_in(drive.sources), self._inputs.odom_frame))

    def _wait_if_in_doubt(self) -> None:
        """After a jump or a disagreement, a person has to look before the robot drives again."""
        buffer = self._inputs.buffer
        doubt = self._base.checks.alarm or (buffer.last_jump if buffer.jumps != self._jumps else "")
        if doubt and self._running and self._attended:
            self._permit(False, f"{doubt}. To go on, call the start service")

    def _watch(self) -> None:
        now, idle = self._node.now(), time.monotonic() - self._sent_wall
        if abs(now - self._heard["dither"]) > self._timeout and idle > 0.08:
            self._stop(now, self._fault(now))
        elif idle > CLOCK_PATIENCE:
            self._stop(now, CLOCK_STANDS)

    def _stop(self, now: float, reason: str) -> None:
        self._send(now, self._base.stop(now, reason))

    def _send(self, now: float, command: Command) -> None:
        self._sent_wall = time.monotonic()
        if self._running:
            self._running_wall = self._sent_wall
        source = None if command.source is None else np.array(command.source)
        self._send_status(
            Status(now, command.state, command.reason, source, command.uncertainty, rows_of(command.sources))
        )
        # A second after a stop it leaves cmd_vel alone, so that a joystick can have it.
        if self._sent_wall - self._running_wall < 1:
            self._cmd_vel.send(now, command, self._inputs.base_frame)
        reason = "; ".join(filter(None, (command.reason, self._cmd_vel.warning)))
        unwanted = command.state == State.STOPPED and (self._running or self._why_waiting != NOT_STARTED)
        self._node.report(now, str(command.state), reason, unwanted)

    def _shut_down(self) -> None:
        self._stop(self._node.now(), "the base node was shut down")
        self._cmd_vel.halt()


def main() -> int:
    return run("base", BaseNode)


if __name__ == "__main__":
    raise SystemExit(main())
