"""Where walls probably go on beyond what was seen of them."""

from __future__ import annotations

import math

import numpy as np

from ..model import Mask

_DIRECTIONS = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2))
_STRAIGHT = 1.2  # metres in a line that make a wall, and no piece of furniture
_CONTINUES = 4.0  # metres for which it is expected to go on


def _shifted(mask: Mask, rows: int, columns: int) -> Mask:
    result = np.zeros_like(mask)
    to, source = ((slice(max(n, 0), min(n, 0) or None) for n in (sign * rows, sign * columns)) for sign in (1, -1))
    result[tuple(to)] = mask[tuple(source)]
    return result


def _along(mask: Mask, direction: tuple[int, int], steps: int, combine: np.ufunc) -> Mask:
    """`combine` over each cell and the `steps` before it, in a number of passes that grows as the logarithm."""
    done = 0
    while done < steps:
        stride = min(done + 1, steps - done)
        mask, done = combine(mask, _shifted(mask, stride * direction[0], stride * direction[1])), done + stride
    return mask


def continued_walls(walls: Mask, cell: float) -> Mask:
    """The cells that lie in line with a straight run of `walls`, on a grid whose cells measure so many metres."""
    guess = np.zeros_like(walls)
    for rows, columns in _DIRECTIONS:
        straight, onward = (round(length / cell / math.hypot(rows, columns)) for length in (_STRAIGHT, _CONTINUES))
        ends = _along(walls, (rows, columns), straight, np.logical_and)
        guess |= _along(ends, (rows, columns), onward, np.logical_or)
        guess |= _along(ends, (-rows, -columns), straight + onward, np.logical_or)
    return guess
