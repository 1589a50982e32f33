"""The plant_io node: the paper's dither on the clock, between a user's own plant and the other three stages."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from ..core.errors import InputError
from ..core.paper.sampler import Arrival, Sampler
from ..core.values import Drive, State
from ..params.scenario import PaperScenario
from ..ros import graph, messages
from .common.in_charge import CLOCK_PATIENCE, CLOCK_STANDS, NOT_STARTED, publish_parameters
from .common.runtime import BLOCKS, StageNode, run
from .common.subscriptions import Subscriptions

_STAGE_PATIENCE = 1.0  # seconds, and three blocks, for which a drive stays in force
_MOST_ARRIVALS = 10_000  # that wait for the next step
_STAGES_SILENT = "the estimator, predictor or qp_filter node is silent: it has died, hangs or has not started"
_FRESH = "holding the centre until readings are fresh, after a pause of {:.3g} s"


class PlantNode:
    """It alone publishes θ, and only between `start` and `stop`. Readings count from when they arrive."""

    def __init__(self, node: StageNode) -> None:
        scenario = node.scenario
        if not isinstance(scenario, PaperScenario) or not scenario.controller.fits:
            raise InputError("a real plant needs `plant: point` and `estimator: least_squares`, as in real_plant")
        self._node, self._settings, self._ros = node, scenario.controller, scenario.ros
        s, self._sampler = self._settings, Sampler(scenario.controller)
        publish_parameters(node, graph.PLANT_TOPICS)
        types = {"objective": self._ros.objective_type, **({"barrier": self._ros.barrier_type} if s.use_cbf else {})}
        self._topics = Subscriptions(node, types, self._observe)
        self._arrivals: deque[Arrival] = deque(maxlen=_MOST_ARRIVALS)
        self._heard: set[str] = set()
        self._send_inputs = node.sender(graph.STAGE_TOPICS["dither"], BLOCKS)
        self._send_readings = node.sender(graph.READINGS, BLOCKS)
        self._send_theta, self._send_centre = node.publisher("theta"), node.publisher("centre")
        self._patience = max(_STAGE_PATIENCE, 3 * s.block_size * s.sample_period)
        self._running, self._why_waiting = False, NOT_STARTED
        self._drive: Drive | None = None
        self._stepped_wall = -math.inf
        node.receive(graph.STAGE_TOPICS["qp_filter"], Drive, self._on_drive)
        node.create_service(Trigger, "start", lambda _, response: self._permit(True, response))
        node.create_service(Trigger, "stop", lambda _, response: self._permit(False, response))
        node.create_timer(s.sample_period, self._step)
        node.every(0.1, self._report)

    def _permit(self, running: bool, response: Any) -> Any:
        self._running, self._why_waiting = running, NOT_STARTED
        self._stepped_wall = time.monotonic()
        response.success, response.message = True, "started" if running else "stopped"
        return response

    def _observe(self, topic: str, message: Any) -> None:
        y: Any = math.nan
        z: Any = math.nan
        if topic == "objective":
            y = messages.read_number(message, self._ros.objective_member, topic)
        else:
            z = messages.read_barriers(message, self._ros.barrier_member)
            self._sampler.expect_barriers(len(z))
        if topic not in self._heard:
            self._heard.add(topic)
            self._sampler.connect(self._node.now())
        if self._running:
            self._arrivals.append((self._node.now(), y, z))

    def _is_fresh(self, drive: Drive | None) -> bool:
        return drive is not None and abs(self._sampler.time - drive.time) <= self._patience

    def _on_drive(self, drive: Drive) -> None:
        if self._is_fresh(drive) and np.isfinite(drive.velocity).all() and self._running:
            self._drive = drive
            self._sampler.steer(drive)

    def _step(self) -> None:
        now, sampler = self._node.now(), self._sampler
        if self._running and now < sampler.last_time - self._patience:
            self._running, self._why_waiting = False, "the clock jumped back: launch again"
        if not self._running or now <= sampler.last_time:
            return
        self._stepped_wall = time.monotonic()
        theta = sampler.step(now, [*(each for each in self._arrivals if each[0] <= now), (now, math.nan, math.nan)])
        self._arrivals.clear()
        self._send_theta({"data": theta.tolist()})
        if (block := sampler.block()) is not None:
            if not self._is_fresh(self._drive):
                sampler.steer(Drive(sampler.time, np.zeros(len(theta)), State.STOPPED))
            self._send_inputs(block[0])
            self._send_readings(block[1])
            self._send_centre({"data": sampler.centre.tolist()})

    def _report(self) -> None:
        drive, state, fault = self._drive, State.STOPPED, self._topics.complaint
        if not self._running:
            fault = fault or self._why_waiting
        elif time.monotonic() - self._stepped_wall > CLOCK_PATIENCE + self._settings.sample_period:
            fault = CLOCK_STANDS
        elif drive is None and self._sampler.time < self._patience:
            state = State.SEARCHING
        elif drive is None or not self._is_fresh(drive):
            fault = fault or _STAGES_SILENT
        elif self._sampler.pause:
            fault = fault or _FRESH.format(self._sampler.pause)
        else:
            state, fault = drive.state, fault or self._topics.waiting or drive.reason
            state = State.SEARCHING if state == State.STOPPED and not fault else state  # until the first fit
        self._node.report(self._node.now(), str(state), fault, self._running and state == State.STOPPED)


def main() -> int:
    return run("plant_io", PlantNode)


if __name__ == "__main__":
    raise SystemExit(main())
