"""The markers node: the trail, the free space, the map, the posterior, the airflow and the source, for RViz."""

from __future__ import annotations

import math

import numpy as np

from ..core.geometry import directions, transform_points
from ..core.model import Array
from ..core.pipeline import Pipeline
from ..core.values import Squares, Status
from ..ros import graph, messages
from .common.inputs import RobotInputs
from .common.runtime import StageNode, run

_CYLINDER, _LINE_STRIP, _LINES, _POINTS, _TRIANGLES = 3, 4, 5, 8, 11
_DELETE_ALL = 3
_MAX_POINTS, _MAX_HITS, _MAX_SQUARES = 300, 2000, 100
_TWO_TRIANGLES = np.array([[-1, -1], [1, -1], [1, 1], [-1, -1], [1, 1], [-1, 1]]) / 2


def _colour(red: float, green: float, blue: float, alpha: float = 1.0) -> messages.Fields:
    return {"r": red, "g": green, "b": blue, "a": alpha}


def _points(places: Array) -> list[messages.Fields]:
    return [{"x": x, "y": y} for x, y in places.tolist()]


class Markers:
    def __init__(self, node: StageNode) -> None:
        self._node = node
        self._inputs = RobotInputs(node, "field", "scan", "distance", maps=True)
        self._pipeline = Pipeline(self._inputs.buffer)
        self._belief: Squares | None = None
        node.receive_estimates("estimator", lambda estimate: setattr(self, "_belief", estimate.belief))
        self._status: Status | None = None
        self._publish = node.publisher("markers")
        node.receive(graph.STATUS, Status, lambda status: setattr(self, "_status", status))
        node.every(1.0, self._draw)

    def _draw(self) -> None:
        if not len(self._inputs.buffer.poses):
            return
        header = messages.header(self._node.now(), self._inputs.odom_frame)
        shapes = {"trail": self._trail(), "free_space": self._free_space(), "source": self._source()}
        shapes |= {"map": self._map(), "posterior": self._posterior(), "airflow": self._airflow()}
        markers = [{"header": header, "ns": name, **shape} for name, shape in shapes.items() if shape]
        self._publish({"markers": [{"header": header, "action": _DELETE_ALL}, *markers]})

    def _trail(self) -> messages.Fields:
        buffer, settings = self._inputs.buffer, self._inputs.buffer.settings
        if len(buffer.readings) < 2:
            return {}
        every = slice(None, None, 1 + len(buffer.readings) // _MAX_POINTS)
        delay = 0.0 if isinstance(settings.delay, str) else settings.delay
        places = buffer.poses.at(buffer.readings.times[every] - delay)[:, :2]
        # By rank, so that any unit and any transform use the whole scale.
        ranks = buffer.readings.rows[every, 0].argsort().argsort() / max(len(places) - 1, 1)
        colours = [_colour(rank, 0.2, 1 - rank) for rank in ranks.tolist()]
        return {"type": _POINTS, "scale": {"x": 0.05, "y": 0.05}, "points": _points(places), "colors": colours}

    def _free_space(self) -> messages.Fields:
        buffer = self._inputs.buffer
        if buffer.views and buffer.views[-1].usable:
            outline = transform_points(buffer.views[-1].outline, buffer.poses.at(buffer.views[-1].time))
        elif len(buffer.discs):
            disc = buffer.discs.rows[-1]
            outline = disc[:2] + disc[2] * directions(np.linspace(0, math.tau, 48))
        else:
            return {}
        ring = _points(np.vstack((outline[:: 1 + len(outline) // _MAX_POINTS], outline[:1])))
        return {"type": _LINE_STRIP, "scale": {"x": 0.02}, "color": _colour(0.1, 0.8, 0.3), "points": ring}

    def _map(self) -> messages.Fields:
        mapper = self._pipeline.memory.mapper
        mapper.update(self._node.now())
        hits = mapper.hits_in_odometry()
        points, size = _points(hits[:: 1 + len(hits) // _MAX_HITS]), mapper.map.cell
        shape = {"type": _POINTS, "scale": {"x": size, "y": size}, "color": _colour(0.9, 0.9, 0.9), "points": points}
        return shape if points else {}

    def _posterior(self) -> messages.Fields:
        if (belief := self._belief) is None:
            return {}
        heaviest = np.argsort(-belief.probabilities)[:_MAX_SQUARES]
        sides = belief.sides[heaviest]
        density = belief.probabilities[heaviest] / sides**2
        corners = belief.places[heaviest, None] + sides[:, None, None] * _TWO_TRIANGLES
        shades = np.repeat(np.sqrt(density / density.max()), len(_TWO_TRIANGLES)).tolist()
        return {
            "type": _TRIANGLES,
            "scale": {"x": 1.0, "y": 1.0, "z": 1.0},
            "color": _colour(1.0, 1.0, 1.0),
            "points": _points(corners.reshape(-1, 2)),
            "colors": [_colour(0.1, 0.9, 0.4, 0.7 * shade) for shade in shades],
        }

    def _airflow(self) -> messages.Fields:
        """Each line is as long as the air goes in a second, and brightens the way that it goes."""
        if self._belief is None or (rows := self._belief.airflow) is None:
            return {}
        ends = np.hstack((rows[:, :2], rows[:, :2] + rows[:, 2:])).reshape(-1, 2)
        colours = [_colour(0.0, 0.2, 0.6), _colour(0.6, 0.9, 1.0)] * len(rows)
        return {"type": _LINES, "scale": {"x": 0.02}, "color": colours[1], "points": _points(ends), "colors": colours}

    def _source(self) -> messages.Fields:
        status = self._status
        if status is None or status.source is None:
            return {}
        size = {"x": 2 * status.uncertainty, "y": 2 * status.uncertainty, "z": 0.05}
        colour = _colour(1.0, 0.8, 0.0, 0.5)
        return {"type": _CYLINDER, "pose": messages.pose(*status.source.tolist()), "scale": size, "color": colour}


def main() -> int:
    return run("markers", Markers)


if __name__ == "__main__":
    raise SystemExit(main())
