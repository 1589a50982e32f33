"""An `Inspection` of a search as it stands."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .geometry import inverse, mounted_at, transform_points
from .history import History
from .inputs.codes import decoded
from .inputs.units import UNIT_NAMES
from .inspection import Inspection, trail_of
from .motion.router import Router
from .search.search import Search
from .search.sweep import Status
from .values import OUT_OF_TIME, TIMED_OUT, Aim
from .world.buffer import SensorBuffer
from .world.mapper import Mapper

_STEP = 0.05  # nepers to which a limit is rounded up, since finer ones would only make the message larger


def inspect(buffer: SensorBuffer, mapper: Mapper, router: Router, search: Search, aim: Aim) -> Inspection:
    s, frame, log, track = buffer.settings, mapper.frame, search.log, mapper.frame.track
    times, readings = (log.blocks.times[:-1], log.blocks.means[:-1]) if log else np.zeros((2, 0))
    # The log ends when the robot goes to park.
    later = buffer.readings.times >= (math.floor(times[-1]) + 1 if len(times) else -math.inf)
    times, readings = (
        np.append(times, buffer.readings.times[later]),
        np.append(readings, decoded(buffer.readings.rows[:, 0])[later]),
    )
    inspection = Inspection(
        TIMED_OUT if aim.reason == OUT_OF_TIME else str(aim.state),
        aim.reason,
        frame="odom" if frame.from_map is None else "map",
        origin=inverse(frame.from_odometry if frame.from_map is None else frame.from_map),
        trail=trail_of(History.of(track.times, mounted_at(track.rows, s.field_mount)), times, readings),
        delay=search.delay,
        unit=UNIT_NAMES.get(log.blocks.scale.unit, "") if log else "",
        hits=mapper.map.hits.astype(np.float32),
        sources=np.zeros((0, 7)) if aim.sources is None else aim.sources[:, :7],
        least_strength=math.nan if isinstance(s.least_strength, str) else s.least_strength,
    )
    for number, mate in enumerate(buffer.team.mates(frame.from_map, 0.0), 1):
        places = np.insert(transform_points(mate.news.samples[:, 1:3], mate.frame), 0, number, axis=1)
        inspection = replace(inspection, teammates=np.vstack((inspection.teammates, places)))
    if frame.from_earth is not None and (chart := buffer.fixes.chart) is not None:
        inspection = replace(inspection, earth=np.array([chart.longitude, chart.latitude, *inverse(frame.from_earth)]))
    if log is None or (sweep := search.sweep(router.site or router)) is None:
        return inspection
    limits, statuses = sweep.limits, sweep.statuses().astype(np.uint8)
    levels = np.where(statuses >= Status.OPEN, np.log(limits.weakest()), np.nan)
    worst = levels[statuses == Status.CHECKED].max(initial=-np.inf, keepdims=True)
    rounded = np.where(
        levels <= worst, np.minimum(_STEP * np.ceil(levels / _STEP), worst), _STEP * np.ceil(levels / _STEP)
    )
    with np.errstate(over="ignore"):
        return replace(
            inspection,
            signals=", ".join(sorted({model.signal for model in limits.models} - {"auto"})),
            lattice=limits.spacing * np.append(limits.corner, 1),
            statuses=statuses,
            limits=log.blocks.scale.reading(rounded, limits.is_of_gas).astype(np.float32),
            worst_limit=float(log.blocks.scale.reading(worst, limits.is_of_gas)[0]) if np.isfinite(worst) else math.nan,
        )
