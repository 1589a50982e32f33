"""The topics `source`, `sources` and `strengths`, in the frame that `source_frame` asks for; and `source_fix`."""

from __future__ import annotations

import math

from ...core.values import Drive, radius_95, sources_in
from ...ros import messages
from .inputs import RobotInputs
from .runtime import StageNode

NO_ESTIMATE: messages.Fields = {"uncertainty": math.inf, "strength": math.nan, "strength_interval": [math.nan] * 2}
NO_ESTIMATE |= {"latitude": math.nan, "longitude": math.nan}


class SourcesOut:
    """It also keeps the newest of each, for the action."""

    def __init__(self, node: StageNode, inputs: RobotInputs) -> None:
        self._node, self._inputs = node, inputs
        self._send_source, self._send_sources = node.publisher("source"), node.publisher("sources")
        self._send_strengths, self._send_fix = node.publisher("strengths"), node.publisher("source_fix")
        self._epoch = inputs.buffer.epoch
        self._estimate: messages.Fields = {}
        self._confirmed: messages.Fields = {}

    def estimate(self) -> messages.Fields:
        """The action's fields on the best estimate."""
        return self._if_remembered(self._estimate) or NO_ESTIMATE

    @property
    def confirmed(self) -> messages.Fields:
        """The result's fields on the confirmed sources."""
        return self._if_remembered(self._confirmed)

    def _if_remembered(self, fields: messages.Fields) -> messages.Fields:
        return fields if self._epoch == self._inputs.buffer.epoch else {}

    def publish(self, now: float, drive: Drive) -> None:
        """Until there is a map pose they are in odometry, and their headers say so."""
        ros, buffer, frame = self._node.mobile.ros, self._inputs.buffer, self._inputs.odom_frame
        if ros.source_frame == "map" and (correction := buffer.map_correction) is not None:
            drive, frame = drive.sources_moved(correction), ros.map_frame
        self._epoch, self._estimate, found = buffer.epoch, {}, sources_in(drive.sources)
        if drive.source is not None and drive.covariance is not None:
            source = messages.source(now, drive.source, drive.covariance, frame)
            self._estimate = NO_ESTIMATE | {"estimate": source, "uncertainty": radius_95(drive.covariance)}
            for each in sorted(found, key=lambda each: each.confirmed)[:1]:
                self._estimate |= {"strength": each.strength, "strength_interval": list(each.strength_interval)}
                if each.latitude is not None and each.longitude is not None:
                    self._estimate |= {"latitude": each.latitude, "longitude": each.longitude}
                    self._send_fix(messages.fix(now, each.latitude, each.longitude, math.sqrt(drive.covariance[0, 0])))
            self._send_source(source)
        poses, confirmed = messages.sources(now, found, frame), [each for each in found if each.confirmed]
        self._confirmed = {
            "sources": poses,
            "strengths": [each.strength for each in confirmed],
            "strength_intervals": [end for each in confirmed for end in each.strength_interval],
        }
        self._send_sources(poses)
        self._send_strengths(messages.strengths(now, found))
