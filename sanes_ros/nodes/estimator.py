"""The estimator node: readings in, local models out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..core.mobile.estimator import MobileEstimator
from ..core.paper.estimator import PaperEstimator
from ..core.values import Inputs, Readings
from ..graph import READINGS, STAGE_TOPICS
from ..params.scenario import PaperScenario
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

    inputs = RobotInputs(node, "field")
    mobile = MobileEstimator(inputs.senses)

    def tick() -> None:
        estimate = mobile.step(node.now())
        send(replace(estimate, fault=inputs.complaint or inputs.explained(estimate.fault)))

    node.create_timer(node.mobile.controller.control_period, tick)


def main() -> int:
    return run("estimator", connect)


if __name__ == "__main__":
    raise SystemExit(main())
