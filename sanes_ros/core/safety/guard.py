"""The guard: the robot can always stop inside space that was measured to be free. See docs/safety.md."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..geometry import directions, lengths, to_base, travel_before, wrap
from ..model import Array
from ..sensing.buffer import SensorBuffer
from ..values import Twist
from .fence import Fence


def travel_within(centres: Array, radii: Array, bearing: float, spread: float, slack: float) -> float:
    """How far the origin can go, at any bearing within `spread`, and stay in one of the discs.

    From up to `slack` outside a disc, it may head back in.
    """
    distance = lengths(centres)
    usable = distance <= radii + slack
    centres, distance, radii = centres[usable], distance[usable], np.maximum(radii, distance)[usable]
    angle = np.minimum(np.abs(wrap(np.arctan2(centres[:, 1], centres[:, 0]) - bearing)) + spread, math.pi)
    chord = np.maximum(radii**2 - (distance * np.sin(angle)) ** 2, 0)
    return float((distance * np.cos(angle) + np.sqrt(chord)).max(initial=0.0))


class Guard:
    """Slows or refuses a command. It never adds motion."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._fence = Fence(buffer.settings.fence)
        self._sent: deque[tuple[float, Twist]] = deque(maxlen=400)

    def record(self, t: float, twist: Twist) -> None:
        """Note a command that went to the base; it acts on for a while."""
        if self._sent and t < self._sent[-1][0]:
            self._sent.clear()
        self._sent.append((t, twist))

    def since(self, start: float, now: float) -> list[tuple[float, Twist]]:
        """The commands in force from `start` to `now`, newest first, each with its duration."""
        spans = []
        for sent_at, twist in reversed(self._sent):
            spans.append((now - max(sent_at, start), twist))
            if sent_at <= start:
                break
            now = sent_at
        return spans

    def check(self, t: float, wanted: Twist) -> Twist:
        """`wanted`, as fast as is safe; failing that, straight on; failing that, a stop."""
        for twist in (wanted, Twist(wanted.forward, wanted.left)):
            speed = self._safe_speed(t, twist)
            if speed is not None:
                return twist.at_speed(min(speed, twist.speed))
        return Twist()

    def _safe_speed(self, t: float, twist: Twist) -> float | None:
        """The most speed that `twist` may have; None if even its turn would make the motion under way unsafe."""
        buffer, s = self._buffer, self._buffer.settings
        # A caller that runs slower than it said leaves each command in force for longer.
        interval = min(t - self._sent[-1][0], 1.0) if self._sent else 0.0
        period = interval if interval > 1.2 * s.control_period else s.control_period
        known_at = max(buffer.poses.times[-1], buffer.views[-1].time if buffer.views else -math.inf)
        start = min(known_at, t) - s.latency
        committed = sum(span * sent.speed for span, sent in self.since(start, t))
        recent = self.since(start - s.top_speed / s.braking, t)
        # A command's speed lingers until the brakes have taken it off.
        coasting, age, bearings = 0.0, start - t, [0.0]
        for span, sent in recent:
            lingering = sent.speed - s.braking * max(age, 0.0)
            if lingering > 0:
                coasting = max(coasting, lingering)
                bearings.append(sent.bearing)
            age += span
        if not twist.speed and len(bearings) == 1:
            return 0.0
        bearing = twist.bearing if twist.speed else bearings[1]
        offsets = [0.0] + [wrap(other - bearing) for other in bearings[1:]]

        turns = [span * sent.turn for span, sent in self.since(start - s.control_period, t)]
        turns.append(twist.turn * (period + abs(twist.turn) / (2 * s.max_turn_acceleration)))
        low = min(offsets) + sum(turn for turn in turns if turn < 0)
        high = max(offsets) + sum(turn for turn in turns if turn > 0)
        fastest = max(twist.speed, coasting)
        needed = (committed + fastest * period + s.braking_distance(fastest)) * (1 + s.odometry_drift)
        room = self._room(bearing + (low + high) / 2, (high - low) / 2, needed) / (1 + s.odometry_drift) - committed
        if room < s.braking_distance(coasting):
            return None if coasting else 0.0
        if buffer.views and twist.speed:
            room = min(room, max(self._room_in_sight(bearing) - committed, 0.0))
        # Solve v·period + max(v, coasting)²/2b = room for v.
        reaction = s.braking * period
        speed = math.sqrt(reaction**2 + 2 * s.braking * room) - reaction
        return speed if speed >= coasting else max(room - s.braking_distance(coasting), 0.0) / period

    def _room(self, bearing: float, spread: float, needed: float) -> float:
        """Metres that it can go at any bearing in the fan; beyond `needed`, the answer only means enough."""
        buffer, s, pose = self._buffer, self._buffer.settings, self._buffer.pose
        if buffer.views:
            room = travel_before(to_base(buffer.hits_near(needed + s.keep_out), pose), bearing, spread, s.keep_out)
        else:
            discs = buffer.discs.rows
            radii = discs[:, 2] - s.keep_out - s.odometry_drift * (buffer.poses.rows[-1, 3] - discs[:, 3])
            room = travel_within(to_base(discs[:, :2], pose), radii, bearing, spread, s.margin / 2)
        if s.fence:
            gaps = np.maximum(self._fence.depths(pose[:2]) - s.radius, 0)
            outward = np.arctan2(-self._fence.normals[:, 1], -self._fence.normals[:, 0]) - pose[2]
            approach = directions(np.maximum(np.abs(wrap(outward - bearing)) - spread, 0))[:, 0]
            room = min(room, (gaps[approach > 0] / approach[approach > 0]).min(initial=math.inf))
        return min(room, 1e3)

    def _room_in_sight(self, bearing: float) -> float:
        """Unmeasured space is a wall too. It moves with the lidar, so only the command's own bearing is tested."""
        return travel_before(self._buffer.views[-1].unknown, bearing, 0.0, self._buffer.settings.radius)
