"""The estimator node: readings in, local models out."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import Any

from ..core.paper.estimator import PaperEstimator
from ..core.pipeline import Pipeline
from ..core.values import Drive, Estimate, Inputs, Readings
from ..params.scenario import PaperScenario
from ..ros import messages
from ..ros.graph import INSPECTION, READINGS, STAGE_TOPICS
from ..saving.formats import inspection_bytes
from ..saving.news import news_bytes
from .common.inputs import RobotInputs
from .common.keeping import Checkpointer, Resumer
from .common.restarts import signed
from .common.runtime import BLOCKS, LATCHED, StageNode, run
from .common.subscriptions import ANY_PUBLISHER

_INSPECTION_PERIOD = 3.0  # seconds
_SHARE_PERIOD, _BYTES_A_SECOND = 1.0, 9000  # a larger message makes the next one wait longer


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
    resumer, show = Resumer(node, inputs, pipeline), node.publisher(INSPECTION, LATCHED)
    shown_at, shown_ending = -math.inf, False
    Checkpointer(node, pipeline)

    def inspect(estimate: Estimate) -> None:
        nonlocal shown_at, shown_ending
        has_ended = estimate.aim is not None and estimate.aim.stay
        if has_ended != shown_ending or abs(estimate.time - shown_at) >= _INSPECTION_PERIOD:
            shown_at, shown_ending = estimate.time, has_ended
            if (inspection := pipeline.inspection()) is not None:
                show(messages.byte_array(inspection_bytes(inspection)))

    publish_news = node.publisher("team", ANY_PUBLISHER) if node.mobile.ros.team_topic else None
    shared_at, wait = -math.inf, 0.0

    def share(t: float) -> None:
        nonlocal shared_at, wait
        if publish_news is not None and abs(t - shared_at) >= wait - 1e-3:
            publish_news(messages.byte_array(message := news_bytes(pipeline.news())))
            shared_at, wait = t, max(_SHARE_PERIOD, len(message) / _BYTES_A_SECOND)

    def tick() -> None:
        nonlocal sent
        resumer.step()
        estimate = pipeline.estimate(node.now())
        # A belief is large and changes once a second, so each is sent once. Having none is said every time,
        # or the other nodes would keep the belief of the estimator before this one.
        same, sent = sent is not None and estimate.belief is sent, estimate.belief
        fault = inputs.complaint or inputs.explained(estimate.fault)
        send(replace(estimate, belief=None if same else sent, same_belief=same, fault=fault, instances=signed(None)))
        inspect(estimate)
        share(estimate.time)

    def hear(drive: Drive) -> None:
        if inputs.permit and drive.search == inputs.permit.search:
            pipeline.hear(drive)

    node.receive(STAGE_TOPICS["qp_filter"], Drive, hear)
    node.create_timer(node.mobile.controller.control_period, tick)


def main() -> int:
    return run("estimator", connect)


if __name__ == "__main__":
    raise SystemExit(main())
