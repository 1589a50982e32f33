"""A world: obstacles, a source and a start, given or drawn from a seed."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ..core.errors import InputError
from ..core.geometry import directions, rotate
from ..core.model import Array
from ..core.settings import MobileSettings
from ..params.sim_settings import SimSettings
from ..surveys.reader import read_survey
from .airflow_file import load_building
from .fields import FIELDS, Field
from .grid_map import load_map
from .indoor_leak import IndoorLeak
from .layout import Layout
from .obstacles import Circles, Polygons, Shape, box, walls
from .office import random_office
from .physical_fields import Measured
from .placement import CEILING, placed
from .rescaled import Rescaled
from .several_sources import SeveralSources, draw_places
from .site import random_site

_SOURCE_ROOM = 0.5  # metres round a drawn source and start that hold no obstacle
_SPARE = 0.1  # metres beside the robot on the way to a drawn source; a footprint, being exact, needs less
_OFFICE_DISTANCE = (10.0, 20.0)  # metres from start to source
_LONGEST_WAY = 25.0  # metres, or three times the distance if that is more
_LEAK_HEIGHTS, _LEAK_DISTANCE = (0.3, 1.1), (3.0, 25.0)  # metres above the floor, and of way from the start
_LEAK_REACH = 0.6  # metres from where the robot's middle can be
_ROUND_A_LEAK = np.vstack([_LEAK_REACH * share * directions(np.arange(12) * math.tau / 12) for share in (0.5, 1)])
_SURVEY_RIM = 0.3  # metres from a survey's outermost place to the wall
_SURVEY_TOP = 0.01  # the share of a survey's readings whose middle is taken for its source


@dataclass(frozen=True)
class World:
    layout: Layout
    start: Array
    """x, y, yaw."""
    source: Array
    field: Field
    shortest_path: float
    sources: Array
    """All of them, strongest first, so that `source` is the first."""


def _barrier(random: Generator, start: Array, source: Array) -> list[Array]:
    """A wall across the straight way, or a U that opens towards the start."""
    middle = start + (source - start) * random.uniform(0.4, 0.65)
    yaw = math.atan2(*(source - start)[::-1]) + random.uniform(-0.3, 0.3)
    width, depth = random.uniform(2, 4), random.uniform(1, 1.8)
    pieces = [box(middle, 0.15, width, yaw)]
    if random.random() < 0.5:
        pieces += [box(middle + rotate(np.array([-depth, s * width]) / 2, yaw), depth, 0.15, yaw) for s in (-1, 1)]
    return pieces


def _random_room(random: Generator, bounds: Array, start: Array, source: Array, settings: SimSettings) -> Layout:
    """Discs and boxes, which may touch but leave room round the start and source; every third seed has a barrier."""
    ends = np.array([start, source])
    circles: list[Array] = []
    polygons = _barrier(random, start, source) if settings.seed % 3 == 0 else []
    count = (settings.obstacles or random.integers(4, 11)) + len(polygons[1:])  # a U's three pieces count as one
    while len(circles) + len(polygons) < count:
        centre = random.uniform(bounds[:2] + 0.5, bounds[2:] - 0.5)
        circle = np.append(centre, random.uniform(0.15, 0.7))
        corners = box(centre, random.uniform(0.3, 1.6), random.uniform(0.3, 1.6), random.uniform(0, math.pi))
        if random.random() < 0.5:
            circles += [circle] * bool(Circles(circle).distance(ends).min() > _SOURCE_ROOM)
        else:
            polygons += [corners] * bool(Polygons([corners]).distance(ends).min() > _SOURCE_ROOM)
    return Layout([Circles(np.array(circles)), Polygons(polygons + walls(*bounds))], bounds)


def _given_layout(settings: SimSettings) -> Layout:
    if settings.map:
        grid = load_map(Path(settings.map))
        return Layout([grid], grid.bounds)
    corners = np.reshape(settings.polygons, (-1, 2))
    polygons = np.split(corners, np.cumsum(settings.polygon_sizes, dtype=int)[:-1]) if len(corners) else []
    polygons += walls(*settings.room) if settings.room else []
    shapes: list[Shape] = [Circles(np.array(settings.circles)), *([Polygons(polygons)] if polygons else [])]
    ends = np.array([settings.start[:2] or (0.0, 0.0), settings.source or (0.0, 0.0)])
    return Layout(shapes, np.array(settings.room or (*ends.min(axis=0) - 5, *ends.max(axis=0) + 5)))


def _surveyed(settings: SimSettings) -> tuple[SimSettings, Array, Array]:
    """A room round the survey, and a source at its top, unless they are given; and its places and readings."""
    try:
        survey = read_survey(Path(settings.survey), {"reading": settings.survey_column})
    except InputError as error:
        # The reader speaks of the flags of `sanes locate`.
        text = re.sub(r"give --[xy] .*", "name the columns x and y", str(error))
        raise InputError(text.replace("--reading", "sim.survey_column")) from None
    places, readings = survey.places_read(0.0), survey.readings
    room = (*(places.min(axis=0) - _SURVEY_RIM), *(places.max(axis=0) + _SURVEY_RIM))
    top = tuple(places[readings >= np.quantile(readings, 1 - _SURVEY_TOP)].mean(axis=0))
    return replace(settings, world="given", room=settings.room or room, source=settings.source or top), places, readings


def _with_others(
    settings: SimSettings, first: Field, layout: Layout, start: Array, source: Array, clearance: float
) -> tuple[Field, Array]:
    """The field of all the sources, and their places, strongest first."""
    if not settings.others:
        return first, source[None]
    random, others = np.random.default_rng([settings.seed, 11]), np.reshape(settings.other_places, (-1, 2))
    others = others if len(others) else draw_places(random, layout, start, source, len(settings.others), clearance)
    shares, places = np.array([1.0, *settings.others]), np.vstack((source, others))
    order = np.argsort(-shares, kind="stable")
    return SeveralSources(random, first, layout, places[order], shares[order]), places[order]


def _in_a_building(settings: SimSettings, random: Generator, clearance: float, room: float) -> World:
    """A leak on the airflow of a file. A drawn one may be on furniture, within `_LEAK_REACH` of the robot's floor."""
    airflow, plan = load_building(Path(settings.airflow))
    layout = _given_layout(settings) if settings.map else Layout([plan], plan.bounds)
    low, high = layout.bounds[:2], layout.bounds[2:]
    field = IndoorLeak(random, 0.0)
    field.airflow, field.height = airflow, settings.leak_height or random.uniform(*_LEAK_HEIGHTS)
    field.tolerance = settings.tolerance or field.tolerance
    places = random.uniform(low, high, (3000, 2))
    starts = np.array([settings.start[:2]]) if settings.start else places[layout.distance(places) > room]
    sources = places[airflow.holds_air(np.column_stack((places, np.full(len(places), field.height))))][::-1]
    sources = np.array([settings.source]) if settings.source else sources
    if settings.source and not ((sources > low - _LEAK_REACH) & (sources < high + _LEAK_REACH)).all():
        raise InputError(f"sim.source lies outside {settings.airflow}, which spans {layout.bounds.round(1).tolist()}")
    nearest, farthest = settings.distance or _LEAK_DISTANCE
    for start in starts[:20]:
        way = layout.path_lengths(start, clearance + _SPARE / 2, low, high)
        ways = way(sources[:, None] + _ROUND_A_LEAK).min(axis=1)
        usable = ((ways > nearest) & (ways < farthest)) | bool(settings.start and settings.source)
        if usable.any():
            source, yaw = sources[usable.argmax()], settings.start[2] if settings.start else random.uniform(-3, 3)
            field.settle(layout, source)
            whole, every = _with_others(settings, field, layout, start, source, clearance + _SPARE)
            return World(layout, np.append(start, yaw), every[0], whole, float(ways[usable.argmax()]), every)
    raise InputError(f"{settings.airflow}: found no start with a way to a leak: set sim.start and sim.source")


def _on_a_site(settings: SimSettings, random: Generator, clearance: float) -> World:
    """The trees stand so far apart that the straight way counts as the shortest."""
    layout, start, source = random_site(settings, random)
    if settings.others and not settings.other_places:
        raise InputError("on a site, give the places of sim.others in sim.other_places")
    field = FIELDS[settings.field](random, math.atan2(*(start[:2] - source)[::-1]))
    field.tolerance = settings.tolerance or field.tolerance
    field.settle(layout, source)
    field, sources = _with_others(settings, field, layout, start[:2], source, clearance)
    return World(layout, start, sources[0], field, math.dist(start[:2], sources[0]), sources)


def build_world(settings: SimSettings, clearance: float, turning: float = 0.0) -> World:
    """The world of `settings`. A drawn source can be reached with `clearance` and some to spare.

    A robot that needs more than that to turn round has its `turning` metres at a drawn start and source.
    """
    room, spare = _SOURCE_ROOM, _SPARE
    if turning > clearance:
        room, spare = max(room, turning + _SPARE), _SPARE / 4
    random = np.random.default_rng([settings.seed, 0])
    if settings.airflow:
        return _in_a_building(settings, random, clearance, max(room - _SPARE, turning + _SPARE))
    if settings.world == "site" and not settings.map and not settings.survey:
        return _on_a_site(settings, random, clearance)
    table: list[Array] = []
    if settings.field == "survey":
        settings, *table = _surveyed(settings)
    given = _given_layout(settings) if settings.map or settings.world == "given" else None
    corridor, distance = (0.0, 0.0), settings.distance
    if given is None and settings.world == "office":
        (given, corridor), distance = random_office(random), distance or _OFFICE_DISTANCE
    bounds = given.bounds if given else np.array([0, 0, *random.uniform(9, 11, 2)])
    nearest = min(5.0, 0.6 * float(min(bounds[2:] - bounds[:2])))
    nearest, farthest = distance or (nearest, 1.6 * nearest)
    longest = max(_LONGEST_WAY, 3 * farthest)
    for _ in range(20_000):
        source, start = random.uniform(bounds[:2] + 0.6, np.maximum(bounds[2:] - 0.6, bounds[:2] + 0.6), (2, 2))
        away = random.uniform(nearest, farthest) * directions(np.array(random.uniform(0, math.tau)))
        source = np.array(settings.source or (settings.start[:2] + away if settings.start else source))
        start = np.array(settings.start[:2] or source + away)
        drawn = np.array([end for end, fixed in ((start, settings.start), (source, settings.source)) if not fixed])
        drawn = drawn.reshape(-1, 2)
        in_corridor = not settings.source and corridor[0] < source[1] < corridor[1]
        if in_corridor or ((drawn < bounds[:2] + 0.6) | (drawn > bounds[2:] - 0.6)).any():
            continue
        layout = given or _random_room(random, bounds, start, source, settings)
        if len(drawn) and (
            layout.distance(drawn).min() < room or layout.shortest_path(start, source, clearance + spare) > longest
        ):
            continue
        if (site := placed(settings, random, layout, start, source, clearance + spare)) is None:
            continue
        layout, source, beside = site
        downwind = math.atan2(*(start - source)[::-1]) + random.uniform(-0.2, 0.2)
        pose = np.append(start, settings.start[2] if settings.start else random.uniform(-math.pi, math.pi))
        field = Measured(random, *table) if table else FIELDS[settings.field](random, downwind)
        field.tolerance = settings.tolerance or field.tolerance
        if settings.placement == "ceiling":
            field.height = CEILING
        field.settle(layout, source)
        field, sources = _with_others(settings, field, layout, start, source, clearance + spare)
        way = layout.shortest_path(start, beside if (sources[0] == source).all() else sources[0], clearance)
        return World(layout, pose, sources[0], field, way, sources)
    raise InputError("found no free start and source that are joined by a path: set sim.start and sim.source")


def world_for(settings: SimSettings, robot: MobileSettings) -> World:
    world = build_world(settings, robot.passing_distance, robot.keep_out)
    return world if settings.strength == "usual" else replace(world, field=Rescaled(world.field, settings.strength))
