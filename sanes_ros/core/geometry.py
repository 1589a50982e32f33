"""Small helpers for the plane."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .model import Array


def wrap(angle: Any) -> Any:
    """An angle, or an array of them, brought into [−π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def unit_vectors(vectors: Array) -> Array:
    """Along the last axis. A vector of no length points along x."""
    size = lengths(vectors)[..., None]
    return np.where(size > 1e-9, vectors / np.maximum(size, 1e-9), np.array([1, 0], vectors.dtype))


def directions(angles: Array) -> Array:
    """Unit vectors, one row an angle."""
    vectors = np.empty((*np.shape(angles), 2))
    vectors[..., 0], vectors[..., 1] = np.cos(angles), np.sin(angles)
    return vectors


def rotate(points: Array, angle: float) -> Array:
    """Rows of points turned anticlockwise about the origin."""
    cos, sin = math.cos(angle), math.sin(angle)
    return points @ np.array([[cos, sin], [-sin, cos]])


def rotate_matrix(matrix: Array, angle: float) -> Array:
    """A symmetric matrix, such as a covariance, for points that are turned so."""
    return rotate(rotate(matrix, angle).T, angle)


def into_frame(vectors: Array, angles: Array) -> Array:
    """Each vector as seen from axes that are turned by its angle."""
    cos, sin = np.cos(angles), np.sin(angles)
    x, y = vectors[..., 0], vectors[..., 1]
    return np.stack((x * cos + y * sin, y * cos - x * sin), axis=-1)


def lengths(vectors: Array) -> Array:
    """The length of each vector along the last axis."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)


def mounted_at(poses: Array, mount: tuple[float, ...]) -> Array:
    """Where a sensor at `mount` (x, y in the base's frame) is, for each row of x, y, yaw."""
    ahead = directions(poses[:, 2])
    return poses[:, :2] + mount[0] * ahead + mount[1] * ahead[:, ::-1] * [-1, 1]


def metres_along(corners: Array) -> Array:
    """From the first corner of a polyline to each."""
    return np.append(0.0, lengths(np.diff(corners, axis=0)).cumsum())


def places_along(corners: Array, along: Array, metres: Array) -> Array:
    """The places so many `metres` down a polyline, whose `metres_along` are `along`."""
    return np.column_stack([np.interp(metres, along, column) for column in corners.T])


def square_distances(first: Array, second: Array) -> Array:
    """From each of `first` (rows) to each of `second` (columns). Importing scipy.spatial for it would slow start-up."""
    x, y = first[:, :1] - second[:, 0], first[:, 1:] - second[:, 1]
    x *= x
    y *= y
    x += y
    return x


def distances(first: Array, second: Array) -> Array:
    return np.sqrt(square_distances(first, second))


def square_grid(half_width: float, count: int) -> Array:
    """count × count places about the origin, one a row."""
    axis = np.linspace(-half_width, half_width, count)
    return np.column_stack((np.repeat(axis, count), np.tile(axis, count)))


def transform_points(points: Array, pose: Array) -> Array:
    """Points of a frame whose pose (x, y, yaw) is `pose`, in the frame in which that pose is given."""
    return rotate(points, pose[2]) + pose[:2]


def moved_rows(rows: Array, pose: Array) -> Array:
    """The same for rows that begin with a point; their other columns stay."""
    return np.column_stack((transform_points(rows[:, :2], pose), rows[:, 2:]))


def to_base(points: Array, pose: Array) -> Array:
    """The inverse of `transform_points`."""
    return rotate(points - pose[:2], -pose[2])


def compose(frame: Array, pose: Array) -> Array:
    """A `pose` (x, y, yaw) that is given in `frame`, in the frame in which `frame` is given."""
    return np.append(transform_points(pose[:2], frame), frame[2] + pose[2])


def inverse(pose: Array) -> Array:
    """The pose of the outer frame, as seen from `pose`."""
    return np.append(to_base(np.zeros(2), pose), -pose[2])
