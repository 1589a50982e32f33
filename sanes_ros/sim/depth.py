"""Simulated 3-D sensors. Obstacles that are not furniture reach to the ceiling, which gives no return."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ..core.geometry import directions, lengths, rotate, transform_points
from ..core.model import Array
from .furniture import Furniture
from .obstacles import Shape

_DROPOUT = 0.02  # the share of the rays that fail by chance


def _lidar(rings: int, degrees: float, columns: int) -> Array:
    flat, (outwards, up) = (
        directions(np.arange(columns) * math.tau / columns),
        directions(np.radians(np.linspace(-degrees, degrees, rings))).T,
    )
    return np.column_stack(((outwards[:, None, None] * flat).reshape(-1, 2), up.repeat(columns)))


def camera_rays(columns: int, rows: int) -> Array:
    """87° by 58°, as Intel gives for the RealSense D435. It looks along x."""
    y, z = np.meshgrid(*(math.tan(math.radians(a / 2)) * np.linspace(-1, 1, n) for a, n in ((87, columns), (58, rows))))
    return np.column_stack((np.ones(y.size), y.ravel(), z.ravel())) / np.sqrt(1 + y**2 + z**2).reshape(-1, 1)


SENSORS = {"lidar_3d": (_lidar(16, 15, 360), 0.3, 20.0), "depth_camera": (camera_rays(96, 64), 0.2, 5.0)}
"""Unit rays in the sensor's frame, and the least and the most metres. The lidar has the rings of a Velodyne VLP-16."""


def _slab(row: Array, origin: Array, rays: Array) -> tuple[Array, Array]:
    """Metres along each ray to where it enters a piece of furniture, and to where it leaves."""
    start = np.append(rotate(origin[:2] - row[:2], -row[4]), origin[2])[:, None]
    steps = np.vstack((rotate(rays[:, :2], -row[4]).T, rays[:, 2])) + 1e-12
    low, high = np.append(-row[2:4] / 2, row[5])[:, None], np.append(row[2:4] / 2, row[6])[:, None]
    first, second = (low - start) / steps, (high - start) / steps
    return np.minimum(first, second).max(axis=0), np.maximum(first, second).min(axis=0)


def ranges_of(rays: Array, origin: Array, shapes: list[Shape], furniture: Furniture | None, most: float) -> Array:
    """Metres along each of the world's unit `rays` to what it meets."""
    flat = lengths(rays)
    walls = np.min([shape.cast(origin[:2], rays[:, :2] / flat[:, None], most) for shape in shapes], axis=0) / flat
    floor = np.where(rays[:, 2] < 0, origin[2] / np.maximum(-rays[:, 2], 1e-12), np.inf)
    for row in [] if furniture is None else furniture.rows:
        enters, leaves = _slab(row, origin, rays)
        met = (enters < leaves) & (enters > 0)
        if row[6] > 0:
            walls = np.where(met, np.minimum(walls, enters), walls)
        else:  # a deep hole's sides are dark too
            floor = np.where(met & (enters < floor + 1e-6), leaves if row[5] > -most else np.inf, floor)
            walls = np.where(np.isinf(floor) & met & (walls > enters), np.inf, walls)
    return np.minimum(walls, floor)


def cloud_of(
    kind: str,
    mount: tuple[float, ...],
    pose: Array,
    shapes: list[Shape],
    furniture: Furniture | None,
    noise: float,
    random: Generator,
) -> Array:
    """Rows of x, y, z in the sensor's frame, NaN for no return. A camera's `noise` grows as the range squared."""
    rays, least, most = SENSORS[kind]
    turn = Rotation.from_euler("xyz", np.add(mount[3:], (0, 0, pose[2])))
    origin = np.append(transform_points(np.array(mount[:2]), pose), mount[2])
    ranges = ranges_of(turn.apply(rays), origin, shapes, furniture, most)
    ranges[(ranges < least) | (ranges > most) | (random.random(len(rays)) < _DROPOUT)] = np.nan
    ranges += noise * (ranges**2 / 2 if kind == "depth_camera" else 1) * random.standard_normal(len(rays))
    return (ranges[:, None] * rays).astype(np.float32)
