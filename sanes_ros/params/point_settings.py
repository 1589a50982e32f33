"""The parameters of the paper's simulated world."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.declare import param


@dataclass(frozen=True)
class PointSettings:
    """ℓ = ℓ* ± (½eᵀH*e + c(eᵀe)²) with e = θ − θ*, and h = ½‖θ − θ_o‖² − ½r² for each obstacle."""

    duration: float = param(400.0, "length of the run", "s", (0.1, 1e5))
    seed: int = param(0, "seed of the noise", within=(0, 2**31))
    noise: float = param(0.0, "standard deviation of the noise on y", within=(0, 1e9))
    barrier_noise: float = param(0.0, "the same on z", within=(0, 1e9))
    delay_error: float = param(0.0, "how much longer the true delay is than `delay`", "s", (-120, 120))
    speed: float = param(0.0, "simulated seconds each second, over ROS; 0 is as fast as it goes", within=(0, 1e4))
    optimum: tuple[float, ...] = param((2.0, 4.0), "θ*")
    optimum_value: float = param(100.0, "ℓ*")
    hessian: tuple[float, ...] = param((10.0, 3.0, 3.0, 2.0), "H*, row by row, or its diagonal")
    quartic: float = param(1 / 12, "c, the weight of (eᵀe)²", within=(0, 1e9))
    obstacle_centre: tuple[float, ...] = param((1.0, 2.0), "θ_o; for several obstacles, one after another")
    obstacle_radius: float = param(1.0, "r; 0 for no obstacle", within=(0, 1e9))
