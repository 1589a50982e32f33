"""Several robots in one world. Each has its own sensors and errors, and the others are obstacles to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..api.seeker import Seeker
from ..core.errors import InputError
from ..core.geometry import directions, distances
from ..core.model import Array
from ..core.values import Command, Squares
from ..params.scenario import MobileScenario
from .mobile import MobileSimulation, Sensed
from .mobile_run import INSPECTION_PERIOD, MobileRecord
from .pace import Pace

SHARE_PERIOD = 1.0  # seconds
_UNFINISHED = ("timeout", "interrupted", "limit_passed")
_APART = 0.35  # metres between two robots at the start, beyond the room that they need to turn


def _starts(first: MobileSimulation, scenario: MobileScenario) -> list[Array]:
    """The others' poses: as far by road from the first robot as `sim.spread`, or less."""
    sim, room, start = scenario.sim, scenario.controller.keep_out, first.world.start
    random, starts = np.random.default_rng([sim.seed, 15]), [start]
    way = first.solid.path_lengths(start[:2], room, start[:2] - sim.spread, start[:2] + sim.spread)
    offsets = sim.spread * np.sqrt(random.random((2000, 1))) * directions(random.uniform(0, math.tau, 2000))
    places = start[:2] + offsets
    inside = ((places > first.solid.bounds[:2]) & (places < first.solid.bounds[2:])).all(axis=1)
    for place in places[inside & (way(places) <= sim.spread) & (first.solid.distance(places) > room + _APART / 2)]:
        if len(starts) < sim.robots and distances(place[None], np.array(starts)[:, :2]).min() > 2 * room + _APART:
            starts.append(np.append(place, random.uniform(-math.pi, math.pi)))
    if len(starts) < sim.robots:
        raise InputError(f"{sim.robots} robots do not fit within sim.spread of the start: raise that")
    return starts[1:]


class TeamRecord:
    """The truth of a team's run. The folder holds the first robot's record, and its report is the team's."""

    def __init__(self, scenario: MobileScenario, folder: Path | None) -> None:
        self._scenario, self.records = scenario, [MobileRecord(scenario, folder)]
        first = self.records[0].simulation
        for number, start in enumerate(_starts(first, scenario) if scenario.sim.robots > 1 else (), 1):
            simulation = MobileSimulation(scenario.sim, scenario.controller, first, number, start)
            self.records.append(MobileRecord(scenario, None, simulation))
        self.killed: int | None = None
        """The robot that has been switched off, and stands where it was."""

    @property
    def living(self) -> list[int]:
        return [number for number in range(len(self.records)) if number != self.killed]

    @property
    def over(self) -> bool:
        simulations = [self.records[number].simulation for number in self.living]
        return all(each.over for each in simulations) or any(each.clearance <= 0 for each in simulations)

    def sense(self) -> list[Sensed]:
        simulations, killed_at = [each.simulation for each in self.records], self._scenario.sim.killed_at
        if self.killed is None and 0 < killed_at <= simulations[0].time:
            self.killed = 1 + int(np.argmin([each.error for each in self.records[1:]]))
        discs = np.array([[*each.base.pose[:2], self._scenario.controller.body.radius] for each in simulations])
        for number, simulation in enumerate(simulations):
            simulation.teammates = np.delete(discs, number, axis=0)
        return [each.sense() for each in simulations]

    def step(self, sensed: Sequence[Sensed], commands: Sequence[Command], belief: Squares | None) -> None:
        for number, record in enumerate(self.records):
            record.step(sensed[number], Command() if number == self.killed else commands[number], belief)

    def finish(self) -> dict[str, Any]:
        """The first robot's summary, with the whole team's time, contacts and clearance."""
        if len(self.records) == 1:
            return self.records[0].finish()
        all_of_them = [record.summary() for record in self.records]
        living = [all_of_them[number] for number in self.living]
        collided = any(each["collided"] for each in all_of_them)
        names = ("outcome", "time", "path_length", "estimated_source", "source_in_odometry", "reason")
        team = {
            "outcome": "collided"
            if collided
            else max((each["outcome"] for each in living), key=_UNFINISHED.__contains__),
            "collided": collided,
            "time": max(each["time"] for each in living),
            **{name: min(each[name] for each in all_of_them) for name in ("final_error", "least_clearance")},
            "robots": [{name: each[name] for name in names} for each in living],
        }
        return self.records[0].finish(team)


def run_team(
    scenario: MobileScenario, folder: Path | None = None, stop: Callable[[], bool] = bool, speed: float = 0.0
) -> dict[str, Any]:
    """As `run_mobile`. Each robot shares once a second, and each other one misses `sim.message_loss` of that."""
    team, bots = TeamRecord(scenario, folder), [Seeker(scenario.controller) for _ in range(scenario.sim.robots)]
    random, pace, period = (
        np.random.default_rng([scenario.sim.seed, 16]),
        Pace(speed),
        scenario.controller.control_period,
    )
    steps, most_bytes = 0, 0
    for number, bot in enumerate(bots, 1):  # else each would draw its number, and no run could be repeated
        bot._buffer.team.robot = number

    def inspect() -> None:
        if folder is not None and (inspection := bots[0]._pipeline.inspection()):
            team.records[0].note(inspection)

    while not team.over and not stop():
        sensed, commands = team.sense(), [Command()] * len(bots)
        for number in team.living:
            sensed[number].tell(bot := bots[number])
            commands[number] = bot.command(sensed[number].time)
            if len(bots) > 1 and not (steps + 3 * number) % max(round(SHARE_PERIOD / period), 1):
                most_bytes = max(most_bytes, len(message := bot.share()))
                for other in team.living:
                    if other != number and random.random() >= scenario.sim.message_loss:
                        bots[other].merge(message)
        team.step(sensed, commands, None if bots[0]._estimate is None else bots[0]._estimate.belief)
        pace.wait_until(sensed[0].time)
        if not (steps := steps + 1) % round(INSPECTION_PERIOD / period):
            inspect()
    inspect()
    return team.finish() | {"largest_message": most_bytes}
