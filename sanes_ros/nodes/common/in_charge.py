"""What the nodes that may command motion share."""

from __future__ import annotations

from collections.abc import Iterable

from ...core.errors import InputError
from ...params.scenario import to_values
from ...ros import graph, messages
from .runtime import LATCHED, StageNode

NOT_STARTED = "not started: call the start service"
CLOCK_PATIENCE = 1.0
"""Seconds of wall time for which simulated time may stand still."""
CLOCK_STANDS = "/clock stands still: the simulator is paused or gone"


def publish_parameters(node: StageNode, topics: Iterable[str]) -> None:
    """Now and at every change, with the full names of `topics`, for bags."""
    send = node.publisher("sanes/parameters", LATCHED)

    def publish() -> None:
        names = {topic: node.resolve_topic_name(node.topic(topic)) for topic in topics}
        send(messages.parameters(node.now(), to_values(node.scenario), names))

    publish()
    node.parameters.on_change.append(publish)


def take_charge(node: StageNode) -> None:
    """Refuse to drive a robot unguarded; publish the parameters, and warn of them."""
    s = node.mobile.controller
    if not node.get_parameter("use_sim_time").value:
        if not (s.use_guard and s.use_cbf):
            raise InputError("use_guard and use_cbf may be false only in simulation: set them true")
        if s.has_hazard and not s.use_pairing:
            raise InputError("with a hazard, use_pairing may be false only in simulation: set it true")

    def warn() -> None:
        for warning in node.mobile.controller.warnings:
            node.get_logger().warning(warning)

    publish_parameters(node, graph.ROBOT_TOPICS)
    warn()
    node.parameters.on_change.append(warn)
