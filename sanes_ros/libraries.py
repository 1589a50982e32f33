"""What to tell a user whose Python lacks a library. It imports none itself."""

from __future__ import annotations

import re
import sys

INSTALL = "in a sourced ROS 2 workspace, run scripts/install from the sanes_ros clone; elsewhere, pip install the clone"
PIP_ONLY = ("fastkml", "gpxpy", "joblib", "lz4", "osqp", "pynmea2", "rosbags", "threadpoolctl", "zstandard")
"""Those that rosdep does not give, or gives too old."""
_FROM_ROSDEP = (
    "dateutil",
    "jinja2",
    "lxml",
    "matplotlib",
    "numpy",
    "openpyxl",
    "PIL",
    "pyproj",
    "scipy",
    "tqdm",
    "yaml",
)


def missing_library(error: BaseException) -> str:
    """The library that `error` is about, and how to get it; empty if it is about none of ours."""
    if not isinstance(error, ImportError):
        return ""
    words = [error.name or "", *re.findall(r"'([\w.]+)'", str(error))]
    for name in (word.partition(".")[0] for word in words):
        if name in PIP_ONLY + _FROM_ROSDEP:
            return f"{sys.executable} lacks the library {name}: {INSTALL}"
        if name in ("rclpy", "rcl_interfaces") or name.endswith(("_msgs", "_srvs")):
            return f"{sys.executable} lacks {name}: source ROS 2, and run rosdep install in the workspace"
    return ""
