"""The paper's case study from 50 random safe starts. Usage: python benchmarks/starts.py"""

import numpy as np

from sanes_ros.params.scenario import load
from sanes_ros.sim.point_run import run_point

# Safe means that the dither, which reaches 0.15 from the start, stays outside the obstacle of radius 1.
places = np.random.default_rng(50).uniform([-4, -4], [6, 8], (100, 2))
starts = places[np.linalg.norm(places - [1, 2], axis=1) > 1.15][:50]
runs = [run_point(load("obstacle", {"start": start})) for start in starts]
least, worst = min(run["least_barrier"] for run in runs), max(run["final_error"] for run in runs)
print(f"{len(runs)} starts: least barrier {least:.3f}, largest final error {worst:.1e}")
