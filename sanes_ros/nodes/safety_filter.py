"""The safety filter node: anyone's commands on cmd_vel_in, safe ones on cmd_vel."""

from __future__ import annotations

import math
import time
from typing import Any

from std_srvs.srv import Trigger

from ..core.errors import InputError
from ..core.pipeline import Pipeline
from ..core.values import Command, State, Twist
from ..ros import graph, messages
from .common.cmd_vel import CmdVel
from .common.fill import message_class
from .common.in_charge import CLOCK_PATIENCE, CLOCK_STANDS, take_charge
from .common.inputs import RobotInputs
from .common.runtime import StageNode, run
from .common.subscriptions import ANY_PUBLISHER

_LEAST_SPACING = 0.02  # seconds between two answers; a faster sender's newest command waits so long
_TYPES = (messages.TWIST, messages.TWIST_STAMPED)


class SafetyFilterNode:
    """It answers each command at once, and checks the last one again every control period until it is too old."""

    def __init__(self, node: StageNode) -> None:
        self._node = node
        take_charge(node)
        if node.resolve_topic_name(graph.COMMANDS_IN) == node.resolve_topic_name("cmd_vel"):
            raise InputError(f"{graph.COMMANDS_IN} and cmd_vel are one topic: give the sender a topic of its own")
        self._inputs = RobotInputs(node, "scan", "distance", "hazard", follows=False)
        self._pipeline, self._cmd_vel = Pipeline(self._inputs.buffer), CmdVel(node, self._inputs)
        self._subscription: Any = None
        self._type = self._complaint = ""
        self._wanted, self._is_new = Twist(), False
        self._heard_at = self._answered_at = self._answered_wall = -math.inf
        node.create_service(Trigger, "start", self._start)
        node.every(0.2, self._connect)
        node.every(1.0, self._cmd_vel.look_for_others)
        node.every(_LEAST_SPACING, self._tick)
        node.on_exit.append(self._cmd_vel.halt)

    def _connect(self) -> None:
        """Follow the type of whoever sends commands, and of the base."""
        node = self._node
        self._cmd_vel.open()
        sent = [info.topic_type for info in node.get_publishers_info_by_topic(graph.COMMANDS_IN)]
        usable = [name for name in sent if name in _TYPES]
        self._complaint = (
            f"{graph.COMMANDS_IN} carries {sent[0]}: send a Twist or TwistStamped" if sent and not usable else ""
        )
        if usable and self._type not in usable:
            if self._subscription is not None:
                node.destroy_subscription(self._subscription)
            self._type, kind = usable[0], message_class(usable[0])
            self._subscription = node.create_subscription(kind, graph.COMMANDS_IN, self._on_command, ANY_PUBLISHER)

    def _start(self, _: Any, response: Any) -> Any:
        self._pipeline.base.checks.clear()
        response.success, response.message = True, "started"
        return response

    def _on_command(self, message: Any) -> None:
        given = messages.read_twist(message)
        self._wanted = Twist(given.linear, given.lateral, given.angular)
        self._heard_at, self._is_new = self._node.now(), True
        self._tick()

    def _tick(self) -> None:
        node, now, idle = self._node, self._node.now(), time.monotonic() - self._answered_wall
        spacing = _LEAST_SPACING if self._is_new else node.mobile.controller.control_period - _LEAST_SPACING
        if abs(now - self._answered_at) >= spacing and now != self._answered_at:
            self._answer(now, "")
        elif idle > CLOCK_PATIENCE:
            self._answer(now, CLOCK_STANDS)

    def _answer(self, now: float, fault: str) -> None:
        base, age, timeout = self._pipeline.base, abs(now - self._heard_at), self._node.mobile.ros.command_timeout
        self._answered_at, self._answered_wall, self._is_new = now, time.monotonic(), False
        fault = fault or self._complaint or self._inputs.complaint or self._inputs.explained(base.fault(now))
        fault = fault or self._cmd_vel.fault
        wanted = self._wanted if age <= timeout else Twist()
        command = base.stop(now, fault) if fault else self._pipeline.filter(now, wanted)
        if self._cmd_vel.holds(age <= timeout):
            self._cmd_vel.send(now, command)
        self._report(now, wanted, command, age > timeout)

    def _report(self, now: float, wanted: Twist, command: Command, idle: bool) -> None:
        stopped = command.state == State.STOPPED
        unchanged = Twist(command.linear, command.lateral, command.angular) == wanted
        state = str(State.STOPPED) if stopped else "idle" if idle else "passing" if unchanged else "limiting"
        reason = command.reason + ". To go on, call the start service" * bool(self._pipeline.base.checks.alarm)
        self._node.report(now, state, "; ".join(filter(None, (reason, self._cmd_vel.warning))), stopped and not idle)


def main() -> int:
    return run("safety_filter", SafetyFilterNode)


if __name__ == "__main__":
    raise SystemExit(main())
