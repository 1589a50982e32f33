"""Whether the robot may drive, and on which search: the services, the pause topic and the state topic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from std_srvs.srv import Trigger

from ..core.values import IDLE, PAUSED, Command, Permit, State, Terms, ending_of
from ..ros import graph
from .in_charge import NOT_STARTED
from .inputs import RobotInputs
from .pause import Pause
from .runtime import LATCHED, StageNode


class Supervisor:
    """Every change goes to all nodes as one `Permit`, so that they agree on the search and its terms."""

    def __init__(self, node: StageNode, inputs: RobotInputs, halt: Callable[[], None]) -> None:
        """`halt` stops the base at once."""
        self._node, self._inputs, self._halt = node, inputs, halt
        self._send_permit, self._send_state = node.sender(graph.PERMIT), node.publisher("state", LATCHED)
        self._pause = Pause(node, self._announce)
        self._configured = node.mobile.controller.terms
        self._terms: Terms | None = None
        self._state = ""
        self.started, self.search = node.mobile.ros.autostart, 0
        self.ending = ""
        """How this search has ended; empty if it has not."""
        self.doubt = ""
        """What a person must look at before the robot drives again."""
        self.on_start: list[Callable[[], None]] = []
        self.on_interruption: list[Callable[[str], None]] = []
        node.parameters.on_change.append(self._on_parameters)

    def open(self, fault: Callable[[], str]) -> None:
        """Begin to take orders. `fault` says why the robot cannot drive now."""

        def offer(name: str, action: Callable[[], None], done: str) -> None:
            def serve(_: Any, response: Any) -> Any:
                action()
                trouble = (self.why_waiting or fault()) if self.started else ""
                response.success, response.message = True, f"{done}, but {trouble}" if trouble else done
                return response

            self._node.create_service(Trigger, name, serve)

        offer("start", self._start, "started")
        offer("stop", lambda: self._interrupt("the stop service was called"), "stopped")
        offer("reset", self._reset, "stopped, and all is forgotten")
        self._announce()

    @property
    def why_waiting(self) -> str:
        """Why the robot is not allowed to drive; empty if it is."""
        return self._pause.reason if self.started else self.doubt or NOT_STARTED

    def begin(self, terms: Terms | None = None) -> None:
        """Start a new search, on `terms` or else on the parameters."""
        self._forget(terms)
        self._resume()

    def stop(self) -> None:
        self.started = False
        self._announce()

    def wait_for_a_person(self, doubt: str) -> None:
        doubt = f"{doubt}. To go on, call the start service"
        self._interrupt(doubt, doubt)

    def note(self, command: Command) -> str:
        """Follow a command that goes to the base. Gives the state, which is published when it changes."""
        if ending_of(command) or command.state != State.STOPPED:
            self.ending = ending_of(command)
        waiting = (PAUSED if self.started else IDLE) if self.why_waiting else ""
        state = str(State.STOPPED) if self.doubt else self.ending or waiting or str(command.state)
        if state != self._state:
            self._state = state
            self._send_state({"data": state})
        return state

    def _start(self) -> None:
        if self.ending:
            self._forget(None)
        self._resume()

    def _resume(self) -> None:
        for callback in self.on_start:
            callback()
        self.started, self.doubt = True, ""
        self._announce()

    def _forget(self, terms: Terms | None) -> None:
        self.search, self.ending, self._terms = self.search + 1, "", terms

    def _reset(self) -> None:
        self._forget(None)
        self._interrupt("the reset service was called")

    def _interrupt(self, why: str, doubt: str = "") -> None:
        self.doubt = doubt
        for callback in self.on_interruption:
            callback(why)
        self.stop()

    def _on_parameters(self) -> None:
        """The fence that was given last holds, whether by a goal or by the parameter."""
        old, new = self._configured, self._node.mobile.controller.terms
        if self._terms is not None and (old.fence.tolist(), old.fence_frame) != (new.fence.tolist(), new.fence_frame):
            self._terms = replace(self._terms, fence=new.fence, fence_frame=new.fence_frame)
        self._configured = new
        self._announce()

    def _announce(self) -> None:
        permit = Permit(self._node.now(), not self.why_waiting, self.search, self._terms or self._configured)
        self._inputs.obey(permit)
        self._send_permit(permit)
        if not permit.running:
            self._halt()
