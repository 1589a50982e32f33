"""The base stage: from a wanted velocity to a command that the base can follow and the guard allows."""

from __future__ import annotations

import math
from dataclasses import replace

from ..geometry import wrap
from ..motion.vehicles import Vehicle, vehicle_of
from ..values import Command, Drive, State, Twist, radius_95, sources_in
from ..world.buffer import SensorBuffer
from .cross_check import STEADY_TURN, UNPLACED, CrossCheck
from .guard import UNANSWERED, Guard

_SWING_S = 3.0  # seconds of a swing to each side and back, which shows the lidar's place
SWINGING = "turning to and fro to find the lidar's place on the base: set scan_mount, or publish it on TF"


class Base:
    """The last stage. Nothing after it can add motion."""

    def __init__(self, buffer: SensorBuffer) -> None:
        self._buffer = buffer
        self._guard = Guard(buffer)
        self.checks = CrossCheck(buffer)
        self._last = Twist()
        self._swing_began = -math.inf

    @property
    def _vehicle(self) -> Vehicle:
        return vehicle_of(self._buffer.settings)

    def stop(self, t: float, reason: str) -> Command:
        self._send(t, Twist())
        return Command(reason=reason)

    def fault(self, t: float) -> str:
        """Why the guard has nothing fresh to check a command against; empty if it has."""
        return self._buffer.motion_fault(t) or self._buffer.range_fault(t)

    def step(self, t: float, drive: Drive) -> Command:
        fault = self.fault(t)
        if not fault and not math.isfinite(drive.velocity.sum()):
            fault = "the wanted velocity is not finite"
        if fault := fault or (self.disagreement() if drive.state != State.STOPPED else ""):
            return self.stop(t, fault)
        command = self._driven(t, drive) if drive.velocity.any() else self.guarded(t, Twist())
        if command.state == State.STOPPED:
            return command
        source, uncertainty = None, math.inf
        if drive.source is not None and drive.covariance is not None:
            source = (float(drive.source[0]), float(drive.source[1]))
            uncertainty = radius_95(drive.covariance)
        reason = (command.reason or drive.reason) if drive.velocity.any() else (drive.reason or command.reason)
        reason = reason or self._buffer.hazard.doubt(self._buffer.settings)
        command = replace(command, state=drive.state, source=source, uncertainty=uncertainty, reason=reason)
        return replace(command, sources=sources_in(drive.sources))

    def disagreement(self) -> str:
        """Check the inputs against each other; empty if they agree. Call it at each step while they are fresh."""
        self.checks.update()
        return self.checks.alarm

    def guarded(self, t: float, wanted: Twist) -> Command:
        """As much of `wanted` as the cross-checks and the guard allow. It is noted as sent."""
        twist, reason = Twist() if self.checks.pause else wanted, ""
        if not math.isfinite(twist.forward + twist.left + twist.turn):
            return self.stop(t, "the command came out as no finite number: check the inputs")
        if self._buffer.settings.use_guard:
            slower, caution = self.checks.slowed(twist)
            twist = self._vehicle.cut_to(slower, twist)
            unanswered = self.checks.commands.unanswered() if self._buffer.settings.cross_check else (0.0, False)
            twist, reason = self._guard.check(t, twist, *unanswered)
            if reason == UNANSWERED:
                self.checks.alarm = self.checks.commands.why_unanswered()
            reason = reason or caution
        self._send(t, twist)
        return Command(twist.forward, twist.turn, State.SEEKING, lateral=twist.left, reason=self.checks.pause or reason)

    def _driven(self, t: float, drive: Drive) -> Command:
        """Only turning shows the lidar's unknown place, and a route that leads straight on never turns.

        So the robot swings before it first drives, and again whenever it is held for that.
        """
        if self._swing_began == -math.inf and self.checks.wants_a_turn:
            self._swing_began = t
        if 0 <= (share := (t - self._swing_began) / _SWING_S) < 1:
            swing = self._vehicle.swing(math.copysign(STEADY_TURN, math.cos(math.tau * share)))
            command = self.guarded(t, self._vehicle.limited(swing, self._last))
            return replace(command, reason=command.reason or SWINGING)
        command = self.guarded(t, self._vehicle.limited(self._steer(t, drive), self._last))
        if command.reason == UNPLACED:
            self._swing_began = t
        return command

    def _send(self, t: float, twist: Twist) -> None:
        self._guard.rollout.record(t, twist)
        self.checks.commands.sent(t, twist)
        self._last = twist

    def _steer(self, t: float, drive: Drive) -> Twist:
        buffer, s = self._buffer, self._buffer.settings
        # Turns that were commanded but do not show in odometry yet would otherwise be asked for twice.
        unseen = self._guard.rollout.turned(buffer.poses.times[-1] - s.latency / 2, t)
        gear = -1.0 if drive.reverse else 1.0
        x, y = (gear * drive.velocity).tolist()
        bearing = wrap(math.atan2(y, x) - float(buffer.pose[2]) - unseen)
        return self._vehicle.towards(gear * min(math.hypot(x, y), s.top_speed), bearing, drive.exact)
