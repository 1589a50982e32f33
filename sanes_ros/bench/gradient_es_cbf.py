"""Gradient extremum seeking behind cbfpy's safety filter."""

from __future__ import annotations

import os
from functools import cache
from typing import Any

import numpy as np

from ..core.model import Array
from ..core.safety.cbf_filter import CBF_BUFFER, SECTORS, CbfFilter
from ..core.settings import MobileSettings
from .gradient_es import GradientES
from .rivals import Tuning


@cache
def cbfpy_filter(speed: float) -> Any:
    """cbfpy's filter(z, u, points, keep_out, gain) for a point among SECTORS obstacle points."""
    # The settings that cbfpy recommends on a CPU; JAX reads them as it is imported.
    os.environ.setdefault("JAX_ENABLE_X64", "1")
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    class Config(CBFConfig):
        def f(self, z: Any, *_: Any) -> Any:
            return jnp.zeros(2)

        def g(self, z: Any, *_: Any) -> Any:
            return jnp.eye(2)

        def h_1(self, z: Any, points: Any, keep_out: Any, gain: Any) -> Any:
            return jnp.linalg.norm(points - z, axis=1) - keep_out

        def alpha(self, h: Any, points: Any, keep_out: Any, gain: Any) -> Any:
            return gain * h

    limits, example = np.full(2, speed), (np.full((SECTORS, 2), 9.0), 0.2, 1.0)
    return CBF.from_config(Config(n=2, m=2, u_min=-limits, u_max=limits, init_args=example)).safety_filter


def padded(offsets: Array) -> Array:
    """JAX needs a fixed shape, so the empty sectors get a far point."""
    return np.vstack((offsets, np.full((SECTORS - len(offsets), 2), 9.0)))


class _ByCbfpy(CbfFilter):
    """Our obstacle points, with cbfpy in the place of our QP."""

    def filter(self, nominal: Array, offsets: Array, *_: Any, **__: Any) -> tuple[Array, str]:
        s = self._buffer.settings
        if not len(offsets) or not nominal.any():
            return nominal, ""
        safe = cbfpy_filter(s.top_speed)(np.zeros(2), nominal, padded(offsets), s.keep_out + CBF_BUFFER, s.cbf_gain)
        return np.asarray(safe), ""


class GradientESBehindCbf(GradientES):
    def __init__(self, settings: MobileSettings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._pipeline.qp_filter = _ByCbfpy(self._buffer)
