"""The dither node: the centre's velocity in, the plant's input out."""

from __future__ import annotations

from ..core.motion.weave import Weave
from ..core.paper.dither import Dither
from ..core.values import Drive, Orders
from ..params.scenario import PaperScenario
from ..ros.graph import KEPT_ORDERS, ORDERS, STAGE_TOPICS
from .common.deadman import Deadman
from .common.runtime import StageNode, run


def connect(node: StageNode) -> None:
    scenario, send = node.scenario, node.sender(STAGE_TOPICS["dither"])
    stage = Dither(scenario.controller) if isinstance(scenario, PaperScenario) else Weave(scenario.controller)
    node.receive(STAGE_TOPICS["qp_filter"], Drive, lambda drive: send(stage.step(drive)))
    if isinstance(stage, Dither):
        send(stage.step(None))
    else:
        Deadman(node)
        # A base node that starts asks here what the one before it was told.
        keep = node.sender(KEPT_ORDERS)
        keep(Orders())
        node.receive(ORDERS, Orders, keep)


def main() -> int:
    return run("dither", connect)


if __name__ == "__main__":
    raise SystemExit(main())
