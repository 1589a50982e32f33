"""The local model of a map: the one value that flows down the pipeline."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Array = NDArray[np.floating[Any]]
    Indices = NDArray[np.integer[Any]]
else:  # Ubuntu 22.04's NumPy cannot subscript these two
    Array, Indices = NDArray[np.floating], NDArray[np.integer]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class LocalModel:
    """A map and its derivatives at one place. The field is always signed so that its minimum is sought."""

    time: float
    """When the plant was at `place`, in seconds."""
    place: Array
    value: float
    gradient: Array
    """G, or G_h for the barrier."""
    hessian: Array
    """H, or H_h."""
    third: Array | None = None
    """T, where it is estimated."""
    gradient_error: float = 0.0
    """Standard error of the gradient, where the estimator knows it."""
    hessian_error: float = 0.0
    value_bound: float = 0.0
    """ε_h: the most by which the value is too high after the predictor's step, where the estimator knows it."""
    gradient_bound: float = 0.0
    """ε_G, or ε_Gh: the same for the length of the gradient's error."""
