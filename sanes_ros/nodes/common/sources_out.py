"""The topics `source` and `sources`, in the frame that `source_frame` asks for."""

from __future__ import annotations

import math

from ...core.values import Drive, radius_95, sources_in
from ...ros import messages
from .inputs import RobotInputs
from .runtime import StageNode


class SourcesOut:
    """It also keeps the newest of each, for the action."""

    def __init__(self, node: StageNode, inputs: RobotInputs) -> None:
        self._node, self._inputs = node, inputs
        self._send_source, self._send_sources = node.publisher("source"), node.publisher("sources")
        self._epoch = inputs.buffer.epoch
        self._estimate: messages.Fields = {}
        self._confirmed: messages.Fields = {}

    def estimate(self) -> messages.Fields:
        """The action's fields `estimate` and `uncertainty`."""
        return self._if_remembered(self._estimate) or {"uncertainty": math.inf}

    @property
    def confirmed(self) -> messages.Fields:
        return self._if_remembered(self._confirmed)

    def _if_remembered(self, fields: messages.Fields) -> messages.Fields:
        return fields if self._epoch == self._inputs.buffer.epoch else {}

    def publish(self, now: float, drive: Drive) -> None:
        """Until there is a map pose they are in odometry, and their headers say so."""
        ros, buffer, frame = self._node.mobile.ros, self._inputs.buffer, self._inputs.odom_frame
        if ros.source_frame == "map" and (correction := buffer.map_correction) is not None:
            drive, frame = drive.sources_moved(correction), ros.map_frame
        self._epoch, self._estimate = buffer.epoch, {}
        if drive.source is not None and drive.covariance is not None:
            source = messages.source(now, drive.source, drive.covariance, frame)
            self._estimate = {"estimate": source, "uncertainty": radius_95(drive.covariance)}
            self._send_source(source)
        self._confirmed = messages.sources(now, sources_in(drive.sources), frame)
        self._send_sources(self._confirmed)
