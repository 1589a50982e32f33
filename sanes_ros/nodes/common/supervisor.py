"""Whether the robot may drive, and on which search: the services, the pause topic and the state topic."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from std_srvs.srv import Trigger

from ...core.values import IDLE, PAUSED, Command, Orders, Permit, State, Terms, ending_of
from ...ros import graph
from .in_charge import NOT_STARTED
from .inputs import RobotInputs
from .keeping import saved_search
from .pause import Pause
from .runtime import LATCHED, StageNode

_RESTORING = "waiting for the dither node, which keeps the fence and the pause across a restart"


class Supervisor:
    """Every change goes to all nodes as one `Permit`, so that they agree on the search and its terms."""

    def __init__(self, node: StageNode, inputs: RobotInputs, halt: Callable[[], None]) -> None:
        """`halt` stops the base at once."""
        self._node, self._inputs, self._halt = node, inputs, halt
        self._send_permit, self._send_state = node.sender(graph.PERMIT), node.publisher("state", LATCHED)
        self._send_orders, self._is_restored = node.sender(graph.ORDERS), False
        self._pause = Pause(node, self._announce)
        self._configured = node.mobile.controller.terms
        # A search that goes on keeps its fence, which may have come with a goal.
        self._terms: Terms | None = None if (saved := saved_search(node)) is None else saved.settings.terms
        self._state, self._starts = "", 0
        self.started, self.search = False, 0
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
        self._node.receive(graph.KEPT_ORDERS, Orders, self._restore)
        self._announce()

    @property
    def why_waiting(self) -> str:
        """Why the robot is not allowed to drive; empty if it is."""
        if not self.started:
            return self.doubt or NOT_STARTED
        return self._pause.reason or ("" if self._is_restored else _RESTORING)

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

    def note_restart(self, stage: str, expected: bool) -> None:
        """The stage has lost its part of the search, so all begin anew, on the same terms, when a person says so."""
        self.search += 1
        if self.ending:
            self.stop()
        elif self.started and not expected:
            self.wait_for_a_person(f"the {stage} node was restarted, and has forgotten the search")
        else:
            self._announce()

    def shut_down(self, why: str) -> None:
        self._interrupt(why, why)

    def note(self, command: Command) -> str:
        """Follow a command that goes to the base. Gives the state, which is published when it changes."""
        if (ending_of(command) or command.state != State.STOPPED) and ending_of(command) != self.ending:
            self.ending = ending_of(command)
            self._publish_orders()
        waiting = IDLE if not self.started else PAUSED if self._pause.reason else ""
        state = str(State.STOPPED) if self.doubt else self.ending or waiting or str(command.state)
        if state != self._state:
            self._state = state
            self._send_state({"data": state})
        return state

    def _restore(self, kept: Orders) -> None:
        """Take over from the base node before this one, if there was one. It never starts the robot by itself."""
        if self._is_restored:
            return
        if kept.search < 0:
            self.started |= self._node.mobile.ros.autostart
        else:
            parameters = self._node.parameters
            parameters.adopt(json.loads(kept.parameters) | parameters.changed)
            self._pause.restore(kept.paused_by_topic, kept.paused_by_service)
            if not self.search and not (self.started and kept.ending):  # no new search has been asked for meanwhile
                self._terms, self.ending = kept.terms, kept.ending
            self.search += kept.search + 1
        self._is_restored = True
        self._announce()

    def _publish_orders(self) -> None:
        if self._is_restored:
            pauses, changed = (self._pause.by_topic, self._pause.by_service), json.dumps(self._node.parameters.changed)
            self._send_orders(Orders(self._node.now(), self.search, self._terms, self.ending, *pauses, changed))

    def _start(self) -> None:
        if self.ending:
            self._forget(None)
        self._resume()

    def _resume(self) -> None:
        for callback in self.on_start:
            callback()
        self.started, self.doubt, self._starts = True, "", self._starts + 1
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
        permit = Permit(
            self._node.now(), not self.why_waiting, self.search, self._terms or self._configured, self._starts
        )
        self._inputs.obey(permit)
        self._publish_orders()
        self._send_permit(permit)
        if not permit.running:
            self._halt()
