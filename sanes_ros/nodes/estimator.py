"""The estimator node: readings in, local models out."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import Any

from ..core.paper.estimator import PaperEstimator
from ..core.pipeline import Pipeline
from ..core.values import Drive, Inputs, Readings
from ..params.scenario import PaperScenario
from ..ros.graph import READINGS, STAGE_TOPICS
from .common.inputs import RobotInputs
from .common.restarts import signed
from .common.runtime import BLOCKS, StageNode, run


def connect(node: StageNode) -> None:
    send = node.sender(STAGE_TOPICS["estimator"])
    if isinstance(node.scenario, PaperScenario):
        paper = PaperEstimator(node.scenario.controller)
        waiting: dict[type, deque[Any]] = {kind: deque(maxlen=BLOCKS.depth) for kind in (Inputs, Readings)}

        def join(half: Inputs | Readings) -> None:
            waiting[type(half)].append(half)
            while all(waiting.values()):
                oldest = min(queue[0].time for queue in waiting.values())
                halves = [queue.popleft() for queue in waiting.values() if queue[0].time == oldest]
                if len(halves) == 2:
                    send(paper.step(*halves))

        node.receive(STAGE_TOPICS["dither"], Inputs, join, BLOCKS)
        node.receive(READINGS, Readings, join, BLOCKS)
        return

    inputs = RobotInputs(node, "field", "scan", "distance", "hazard", "wind", maps=True)
    pipeline, sent = Pipeline(inputs.buffer), None

    def tick() -> None:
        nonlocal sent
        estimate = pipeline.estimate(node.now())
        # A belief is large and changes once a second, so each is sent once. Having none is said every time,
        # or the other nodes would keep the belief of the estimator before this one.
        same, sent = sent is not None and estimate.belief is sent, estimate.belief
        fault = inputs.complaint or inputs.explained(estimate.fault)
        send(replace(estimate, belief=None if same else sent, same_belief=same, fault=fault, instances=signed(None)))

    def hear(drive: Drive) -> None:
        if inputs.permit and drive.search == inputs.permit.search:
            pipeline.hear(drive)

    node.receive(STAGE_TOPICS["qp_filter"], Drive, hear)
    node.create_timer(node.mobile.controller.control_period, tick)


def main() -> int:
    return run("estimator", connect)


if __name__ == "__main__":
    raise SystemExit(main())
