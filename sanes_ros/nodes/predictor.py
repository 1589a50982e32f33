"""The predictor node: late models in, models at the present position out."""

from __future__ import annotations

from ..core.predictor import Predictor
from ..core.settings import MobileSettings
from ..core.values import Estimate
from ..ros.graph import STAGE_TOPICS
from .common.runtime import StageNode, run


def connect(node: StageNode) -> None:
    settings = node.scenario.controller
    predictor = Predictor(settings.use_predictor, settings.latency if isinstance(settings, MobileSettings) else 0.0)
    send = node.sender(STAGE_TOPICS["predictor"])
    node.receive(STAGE_TOPICS["estimator"], Estimate, lambda estimate: send(predictor.step(estimate)))


def main() -> int:
    return run("predictor", connect)


if __name__ == "__main__":
    raise SystemExit(main())
