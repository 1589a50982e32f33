"""The predictor node: late models in, models at the present position out."""

from __future__ import annotations

from ..core.predictor import Predictor
from ..core.values import Estimate
from ..ros.graph import STAGE_TOPICS
from .runtime import StageNode, run


def connect(node: StageNode) -> None:
    predictor = Predictor(node.scenario.controller.use_predictor)
    send = node.sender(STAGE_TOPICS["predictor"])
    node.receive(STAGE_TOPICS["estimator"], Estimate, lambda estimate: send(predictor.step(estimate)))


def main() -> int:
    return run("predictor", connect)


if __name__ == "__main__":
    raise SystemExit(main())
