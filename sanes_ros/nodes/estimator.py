"""The estimator node: readings in, local models out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.paper.estimator import PaperEstimator
from ..core.pipeline import Pipeline
from ..core.values import Inputs, Readings
from ..params.scenario import PaperScenario
from ..ros.graph import READINGS, STAGE_TOPICS
from .inputs import RobotInputs
from .runtime import StageNode, run


def connect(node: StageNode) -> None:
    send = node.sender(STAGE_TOPICS["estimator"])
    if isinstance(node.scenario, PaperScenario):
        paper = PaperEstimator(node.scenario.controller)
        block: dict[type, Any] = {}

        def join(half: Inputs | Readings) -> None:
            block[type(half)] = half
            if len(block) == 2 and block[Inputs].time == block[Readings].time:
                send(paper.step(block.pop(Inputs), block.pop(Readings)))

        node.receive(STAGE_TOPICS["dither"], Inputs, join)
        node.receive(READINGS, Readings, join)
        return

    inputs = RobotInputs(node, "field", "scan", "distance", maps=True)
    pipeline, sent = Pipeline(inputs.buffer), None

    def tick() -> None:
        nonlocal sent
        estimate = pipeline.estimate(node.now())
        # A belief is large and changes once a second, so each is sent once.
        belief, sent = None if estimate.belief is sent else estimate.belief, estimate.belief
        send(replace(estimate, belief=belief, fault=inputs.complaint or inputs.explained(estimate.fault)))

    node.create_timer(node.mobile.controller.control_period, tick)


def main() -> int:
    return run("estimator", connect)


if __name__ == "__main__":
    raise SystemExit(main())
