"""Write the moments that test/test_search.py replays. Usage: python benchmarks/store_logs.py test/logs"""

import sys
from pathlib import Path

from sanes_ros.bench.routes_only import RouteRun
from sanes_ros.bench.stored_log import store
from sanes_ros.bench.suites import SUITES

CELLS = {cell.name: cell for name in ("untold", "untold_offices", "no_source") for cell in SUITES[name].cells}
MOMENTS = {
    "lamp": ("lamp", 1, None),
    "transmitter": ("transmitter", 3, None),
    "cabinet": ("office, cabinet", 2, None),
    "leak": ("plume, with wind", 1, None),
    "lamp_from_afar": ("lamp", 1, 30),
    "in_the_plume": ("plume, with wind", 1, 50),
    "daylight": ("daylight", 5, 270),
    "room_light": ("room light", 5, 140),
}
"""The cell, its seed, and the second; or None for when the source is confirmed."""

if __name__ == "__main__":
    for name, (cell, seed, seconds) in MOMENTS.items():
        run = RouteRun(CELLS[cell].scenario(seed, {}))
        while not run.over and not run.estimator.search.confirmed and run.time != seconds:
            run.step()
        store(run, Path(sys.argv[1]) / f"{name}.npz")
