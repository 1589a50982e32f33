"""What the two simulator examples share: the benchmark's seeded rooms, a late noisy lamp, and the tally."""

import math
import sys
from collections import deque
from collections.abc import Callable

import numpy as np

from sanes_ros.params.sim_settings import SimSettings
from sanes_ros.sim.world import World, build_world

DELAY, PERIOD, TIME_LIMIT = 3.0, 0.1, 600.0


class LateLamp:
    """1/r² with 5% noise, read at 5 Hz and delivered DELAY seconds later."""

    def __init__(self, source: np.ndarray) -> None:
        self._source, self._random, self._on_the_way = source, np.random.default_rng(0), deque()

    def read(self, x: float, y: float) -> float | None:
        self._on_the_way.append(self._random.normal(1, 0.05) / (math.dist((x, y), self._source) ** 2 + 0.1))
        return self._on_the_way.popleft() if len(self._on_the_way) > DELAY / (2 * PERIOD) else None


def tally(drive: Callable[[World], tuple[str, float]], passing: float = 0.155, turning: float = 0.0) -> None:
    """Drive as many worlds as the command line asks for; `drive` gives the outcome and the final error.

    The robot needs so many metres of clearance for `passing` an obstacle, and for `turning`.
    """
    outcomes = []
    for seed in range(30_000, 30_000 + int(sys.argv[1] if len(sys.argv) > 1 else 1)):
        outcome, error = drive(build_world(SimSettings(seed=seed), passing, turning))
        print(f"world {seed}: {outcome}, {error:.2f} m from the source", flush=True)
        outcomes.append("reached" if outcome == "found" and error < 0.3 else outcome)
    print(f"{outcomes.count('reached')} of {len(outcomes)} reached the source; {outcomes.count('contact')} contacts")
