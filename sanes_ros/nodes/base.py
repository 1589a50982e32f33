"""The base node: the guard and a watchdog on the other nodes. It alone commands motion."""

from __future__ import annotations

import importlib.util
import math
import time
from functools import partial

import numpy as np
from sensor_msgs.msg import JointState

from ..core.pipeline import Pipeline
from ..core.values import DRIVING, Command, Drive, State, Status, rows_of
from ..ros import graph
from .common.cmd_vel import CmdVel
from .common.in_charge import CLOCK_PATIENCE, CLOCK_STANDS, take_charge
from .common.inputs import RobotInputs
from .common.restarts import Restarts
from .common.runtime import StageNode, run
from .common.sources_out import SourcesOut
from .common.supervisor import Supervisor

_SHUT_DOWN = "the base node was shut down"
_RESULT_TIME = 0.5  # seconds for which it lives on, so that a goal's client can fetch the result


class BaseNode:
    def __init__(self, node: StageNode) -> None:
        self._node, settings = node, node.mobile.controller
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        take_charge(node)
        self._inputs = inputs = RobotInputs(node, "scan", "distance", "hazard", follows=False)
        self._base, self._cmd_vel, self._sources = (
            Pipeline(inputs.buffer).base,
            CmdVel(node, inputs),
            SourcesOut(node, inputs),
        )
        self._send_status = node.sender(graph.STATUS)
        self._timeout = max(0.3, 1.5 * settings.control_period)
        self._heard = dict.fromkeys(graph.STAGES, -math.inf)
        self._sent_wall, self._jumps, self._restarts = -math.inf, 0, Restarts()
        # Only a simulation that starts by itself may also start again by itself.
        self._attended = not (self._simulated and node.mobile.ros.autostart)
        self._supervisor = Supervisor(node, inputs, lambda: self._stop(node.now(), self._supervisor.why_waiting))
        self._supervisor.on_start.append(self._clear_doubts)
        self._action = None
        if importlib.util.find_spec("sanes_ros_interfaces"):
            from .common.seek_action import SeekAction

            self._action = SeekAction(node, self._supervisor, inputs, self._sources)
        self._supervisor.open(lambda: self._fault(node.now()))

        for stage in graph.STAGES[:-1]:
            node.create_subscription(JointState, graph.STAGE_TOPICS[stage], partial(self._hear, stage), 1, raw=True)
        node.receive(graph.STAGE_TOPICS["dither"], Drive, self._on_drive)
        node.every(0.2, self._cmd_vel.open)
        node.every(1.0, self._cmd_vel.look_for_others)
        node.every(0.04, self._watch)
        node.on_exit.append(self._shut_down)

    def _clear_doubts(self) -> None:
        self._base.checks.clear()
        self._jumps, self._restarts.is_expected = self._inputs.buffer.jumps, True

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
        now, supervisor = self._node.now(), self._supervisor
        if abs(now - drive.time) > self._timeout:
            return
        # Under simulated time, the drive can overtake the clock message that caused it.
        now = self._heard["dither"] = max(now, drive.time) if self._simulated else now
        restarted, expected = self._restarts.among(drive.instances)
        if restarted:
            supervisor.note_restart(restarted, expected)
        fault = self._fault(now) or self._fault_in(drive)
        self._wait_if_in_doubt()
        if fault or supervisor.why_waiting:
            self._stop(now, supervisor.doubt or fault or supervisor.why_waiting)
            return
        self._sources.publish(now, drive)
        self._send(now, self._base.step(now, drive))

    def _fault_in(self, drive: Drive) -> str:
        if drive.search != self._supervisor.search:
            return "starting a new search"
        return drive.reason if drive.is_a_fault and drive.reason != graph.NO_PERMIT else ""

    def _wait_if_in_doubt(self) -> None:
        """After a jump or a disagreement, a person has to look before the robot drives again."""
        buffer = self._inputs.buffer
        doubt = self._base.checks.alarm or (buffer.last_jump if buffer.jumps != self._jumps else "")
        if doubt and self._supervisor.started and self._attended:
            self._supervisor.wait_for_a_person(doubt)

    def _watch(self) -> None:
        now, idle = self._node.now(), time.monotonic() - self._sent_wall
        if abs(now - self._heard["dither"]) > self._timeout and idle > 0.08:
            self._stop(now, self._fault(now))
        elif idle > CLOCK_PATIENCE:
            self._stop(now, CLOCK_STANDS)

    def _stop(self, now: float, reason: str) -> None:
        self._send(now, self._base.stop(now, reason))

    def _send(self, now: float, command: Command) -> None:
        self._sent_wall, driving = time.monotonic(), command.state in DRIVING
        holds = self._cmd_vel.holds(driving)
        source, sources = None if command.source is None else np.array(command.source), rows_of(command.sources)
        self._send_status(Status(now, command.state, command.reason, source, command.uncertainty, sources, holds))
        if holds:
            self._cmd_vel.send(now, command)
        reason = "; ".join(filter(None, (command.reason, self._cmd_vel.warning * driving)))
        supervisor = self._supervisor
        unwanted = command.state == State.STOPPED and bool(supervisor.doubt or not supervisor.why_waiting)
        self._node.report(now, str(command.state), reason, unwanted)
        state = supervisor.note(command)
        if self._action is not None:
            self._action.note(now, state, reason)

    def _shut_down(self) -> None:
        if self._action is not None and self._action.has_a_goal:
            self._supervisor.shut_down(_SHUT_DOWN)
            deadline = time.monotonic() + _RESULT_TIME
            while self._node.executor is not None and time.monotonic() < deadline:
                self._node.executor.spin_once(0.05)
        self._stop(self._node.now(), _SHUT_DOWN)
        self._cmd_vel.halt()


def main() -> int:
    return run("base", BaseNode)


if __name__ == "__main__":
    raise SystemExit(main())
