"""The QP filter node: predicted models in, a safe velocity out. On a base it also hosts the navigator."""

from __future__ import annotations

from dataclasses import replace

from ..core.paper.safety_filter import PaperFilter
from ..core.pipeline import Pipeline
from ..core.values import Estimate
from ..params.scenario import PaperScenario
from ..ros.graph import NO_PERMIT, STAGE_TOPICS
from .common.inputs import RobotInputs
from .common.keeping import Resumer
from .common.restarts import signed
from .common.runtime import StageNode, run


def connect(node: StageNode) -> None:
    send = node.sender(STAGE_TOPICS["qp_filter"])
    if isinstance(node.scenario, PaperScenario):
        paper = PaperFilter(node.scenario.controller)

        def step(estimate: Estimate) -> None:
            drive = paper.step(estimate)
            send(drive)
            node.report(drive.time, str(drive.state), drive.reason)

        node.receive(STAGE_TOPICS["predictor"], Estimate, step)

    else:
        inputs = RobotInputs(node, "scan", "distance", "hazard", maps=True)
        pipeline = Pipeline(inputs.buffer)
        resumer = Resumer(node, inputs, pipeline)

        def step(estimate: Estimate) -> None:
            resumer.step()
            # A robot that may not move must not conclude that it is stuck.
            running, search = (inputs.permit.running, inputs.permit.search) if inputs.permit else (False, 0)
            drive = pipeline.drive(replace(estimate, fault=estimate.fault or ("" if running else NO_PERMIT)))
            send(replace(drive, search=search, instances=signed(estimate.instances)))

        node.receive_estimates("predictor", step)


def main() -> int:
    return run("qp_filter", connect)


if __name__ == "__main__":
    raise SystemExit(main())
