"""Running and scoring a mobile base in the simulator."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..api.seeker import Seeker
from ..core.errors import InputError
from ..core.geometry import compose, inverse, to_base, transform_points
from ..core.inspection import Inspection
from ..core.values import ENDINGS, Command, Source, Squares, State, disc_95, ending_of
from ..params.scenario import MobileScenario, to_values
from ..reports.belief_record import BeliefRecord
from ..reports.inspection_file import InspectionFile
from ..reports.run_folder import RunFolder
from ..ros import messages
from ..ros.clouds import point_cloud
from ..ros.commands import mavros
from ..ros.graph import INSPECTION
from ..saving.formats import inspection_bytes
from .field import Field
from .mobile import Controller, MobileSimulation, Sensed
from .pace import Pace

INSPECTION_PERIOD = 5.0  # simulated seconds


def sensed_messages(sensed: Sensed) -> Iterator[tuple[str, messages.Fields]]:
    """The topic and message of each thing sensed."""
    yield "odom", messages.odometry(sensed.time, *sensed.pose)
    if sensed.map_pose is not None:
        correction = compose(np.array(sensed.map_pose), inverse(np.array(sensed.pose)))
        yield "tf", messages.map_correction(sensed.time, *correction.tolist())
    if sensed.fix is not None:
        yield "fix", messages.fix(sensed.time, *sensed.fix)
    if (plan := sensed.map) is not None:
        yield "map", messages.occupancy_grid(sensed.time, plan.cells, plan.resolution, plan.origin)
    if sensed.scan is not None:
        yield "scan", messages.laser_scan(sensed.scan)
    if sensed.cloud is not None:
        yield "scan", point_cloud(sensed.time, sensed.cloud)
    yield from (("field", messages.illuminance(*reading)) for reading in sensed.readings)
    yield from (("distance", messages.distance(*distance)) for distance in sensed.distances)
    yield from (("hazard", messages.temperature(*reading)) for reading in sensed.hazards)
    if sensed.wind is not None:
        yield "wind", messages.wind(sensed.time, *sensed.wind)


def strengths(field: Field, sources: tuple[Source, ...]) -> dict[str, Any]:
    """The summary's entries on the strongest source's strength, as far as they are known."""
    known = {"true_strength": field.at_one_metre}
    for source in sources[:1]:
        low, high = source.strength_interval
        known |= {"strength": source.strength, "strength_low": low, "strength_high": high}
    return {"has_a_source": field.has_a_source} | {name: value for name, value in known.items() if math.isfinite(value)}


def on_the_earth(simulation: MobileSimulation, sources: tuple[Source, ...]) -> dict[str, Any]:
    """The same for its latitude and longitude, and the metres by which they are off."""
    if simulation.receiver is None or not sources or sources[0].latitude is None:
        return {}
    (longitude, latitude), stated = simulation.receiver.degrees(simulation.world.source).tolist(), sources[0]
    place = simulation.receiver.place(np.array([stated.longitude, stated.latitude]))
    return {
        "true_latitude": latitude,
        "true_longitude": longitude,
        "latitude": stated.latitude,
        "longitude": stated.longitude,
        "error_on_the_earth": math.dist(place, simulation.world.source),
    }


def safe_simulation(scenario: MobileScenario) -> MobileSimulation:
    scenario.controller.require_a_slope()
    simulation = MobileSimulation(scenario.sim, scenario.controller)
    if simulation.clearance <= 0 and scenario.sim.start:
        raise InputError(f"sim.start {list(scenario.sim.start)} touches an obstacle: move it")
    return simulation


class MobileRecord:
    """The truth of one run, whoever carries its values."""

    def __init__(
        self, scenario: MobileScenario, folder: Path | None, simulation: MobileSimulation | None = None
    ) -> None:
        self._scenario, self.simulation = scenario, simulation or safe_simulation(scenario)
        self._has_hazard, self._least_margin = scenario.controller.has_hazard, math.inf
        columns = [*MobileSimulation.COLUMNS, *["hazard"] * self._has_hazard, "estimate_x", "estimate_y"]
        self._folder, self._state = RunFolder(scenario, folder, columns), ""
        self._bag, self._inspection = None, InspectionFile(folder)
        # The map is no part of any stage's output, so the record builds the same one from the same inputs.
        self._onlooker = Seeker(scenario.controller) if folder is not None else None
        self._snapshots = None if self._onlooker is None else BeliefRecord(self._onlooker._pipeline)
        if folder is not None and scenario.sim.bag:
            from ..bags.writer import BagWriter

            self._bag = BagWriter(folder / "bag")
            self._bag.write("sanes/parameters", 0.0, messages.parameters(0.0, to_values(scenario)))
        self._command, self._least_clearance = Command(), self.simulation.clearance
        self._place = self.simulation.base.pose[:2].tolist()
        self._driven, self.error = 0.0, math.dist(self._place, self.simulation.world.source)
        self.arrived_at = self._found_at = math.inf

    def step(self, sensed: Sensed, command: Command, belief: Squares | None = None) -> None:
        """Apply the command that answered `sensed`."""
        t = sensed.time
        if self._onlooker is not None and self._snapshots is not None:
            sensed.tell(self._onlooker)
            self._snapshots.note(t, belief, self.simulation.base.pose)
        hazard, estimate = self.simulation.hazard, self._in_the_world(command.source)
        row = dict(zip(MobileSimulation.COLUMNS, self.simulation.step(command), strict=True))
        if self._has_hazard:
            row["hazard"] = hazard
            self._least_margin = min(self._least_margin, self._scenario.controller.within_limit(hazard))
        self._folder.write(t, [[*row.values(), *estimate]])
        self._folder.note(command.reason)
        self._inspection.show(ending_of(command) or str(command.state), command.reason)
        self._driven += math.dist(self._place, (row["x"], row["y"]))
        self._place, self.error, self._command = (row["x"], row["y"]), row["error"], command
        self._least_clearance = min(self._least_clearance, row["clearance"])
        self._found_at = min(self._found_at, t) if command.state in (State.FOUND, State.CLEAR) else math.inf
        if self.error < self.simulation.world.field.tolerance:
            self.arrived_at = min(self.arrived_at, t)
        if self._bag is not None:
            for topic, fields in sensed_messages(sensed):
                self._bag.write(topic, t, fields)
            # Logged a moment later, so that a reader that sorts by time keeps cause before effect.
            sent = messages.twist_stamped(t, command)
            if self._scenario.ros.cmd_vel_type == "mavros":
                sent = mavros(t, command, messages.ODOM_FRAME, sensed.pose[2], 0.0)
            self._bag.write("cmd_vel", t + 1e-6, sent)
            if (state := ending_of(command) or str(command.state)) != self._state:
                self._state = state
                self._bag.write("state", t + 1e-6, {"data": state})
            if command.source is not None:
                self._bag.write("source", t + 1e-6, messages.source(t, command.source, disc_95(command.uncertainty)))
                self._bag.write("strengths", t + 1e-6, messages.strengths(t, command.sources))
            if any(source.confirmed for source in command.sources):
                self._bag.write("sources", t + 1e-6, messages.sources(t, command.sources))

    def note(self, inspection: Inspection) -> None:
        """Keep what the controller says of its search."""
        self._inspection.add(inspection)
        if self._bag is not None:
            self._bag.write(INSPECTION, self.simulation.time, messages.byte_array(inspection_bytes(inspection)))

    def _in_the_world(self, place: tuple[float, float] | None) -> list[float]:
        """Where a place in odometry truly is: the same way from the true pose as it is from the robot's own."""
        if place is None or self._folder.path is None:
            return [math.nan, math.nan]
        base = self.simulation.base
        return transform_points(to_base(np.array(place), base.odometry), base.pose).tolist()

    def finish(self, changes: dict[str, Any] | None = None) -> dict[str, Any]:
        """Close the files. `changes` are to the summary."""
        if self._bag is not None:
            self._bag.close()
        if self._snapshots is not None and self._folder.path is not None:
            self._snapshots.save(self._folder.path)
        summary = self.summary() | (changes or {})
        self._inspection.close(summary["outcome"], self._command.reason)
        return self._folder.close(summary)

    def summary(self) -> dict[str, Any]:
        simulation, state = self.simulation, self._command.state
        collided = self._least_clearance <= 0 or simulation.touches["moving"] > 0
        base = simulation.base
        ending = str(state) if state in (*ENDINGS, State.TRACKING) else "timeout"
        ending = "limit_passed" if self._least_margin < 0 else ending if simulation.over else "interrupted"
        true_sources = transform_points(to_base(simulation.world.sources, base.pose), base.odometry).tolist()
        confirmed = [source.place for source in self._command.sources if source.confirmed]
        several = {"sources_in_odometry": true_sources, "confirmed_sources": confirmed}
        ending = "collided" if collided else ending
        return {
            "outcome": ending,
            "collided": collided,
            "state": str(state),
            "reason": self._command.reason,
            "time": min(self._found_at, simulation.time),
            "arrival_time": self.arrived_at,
            "final_error": self.error,
            "tolerance": simulation.world.field.tolerance,
            "least_clearance": self._least_clearance,
            **({"least_hazard_margin": self._least_margin} if self._has_hazard else {}),
            **{f"touches_{doing}": count for doing, count in simulation.touches.items()},
            "path_length": self._driven,
            "shortest_path": simulation.world.shortest_path,
            "true_source": simulation.world.source.tolist(),
            "source_in_odometry": true_sources[0],
            "estimated_source": self._command.source,
            "uncertainty": self._command.uncertainty,
            **on_the_earth(simulation, self._command.sources),
            **strengths(simulation.world.field, self._command.sources),
            **(several if len(true_sources) > 1 or self._scenario.controller.sources not in (1, "auto") else {}),
        }


def run_mobile(
    scenario: MobileScenario,
    folder: Path | None = None,
    stop: Callable[[], bool] = bool,
    controller: Controller | None = None,
    until_arrival: bool = False,
    speed: float = 0.0,
) -> dict[str, Any]:
    """Drive `controller`, by default a Seeker, until the end, `stop()` or, if asked, arrival. Gives the summary.

    `speed` is as `sim.speed`.
    """
    record, controller = MobileRecord(scenario, folder), controller or Seeker(scenario.controller)
    busy, steps, pace = 0.0, 0, Pace(speed)

    def inspect() -> None:
        if folder is not None and isinstance(controller, Seeker) and (inspection := controller._pipeline.inspection()):
            record.note(inspection)

    while not record.simulation.over and not stop() and not (until_arrival and record.arrived_at < math.inf):
        sensed = record.simulation.sense()
        began = time.process_time()
        sensed.tell(controller)
        command = controller.command(sensed.time)
        busy, steps = busy + time.process_time() - began, steps + 1
        estimate = controller._estimate if isinstance(controller, Seeker) else None
        record.step(sensed, command, None if estimate is None else estimate.belief)
        pace.wait_until(sensed.time)
        if not steps % round(INSPECTION_PERIOD / scenario.controller.control_period):
            inspect()
    inspect()
    return record.finish() | {"cpu_per_step": busy / max(steps, 1)}
