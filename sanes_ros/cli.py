"""The `sanes` command. Exit 0: it finished; 1: it collided, diverged or failed; 2: bad input."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__
from .core.errors import InputError
from .libraries import missing_library
from .reports import folder_lock
from .ros.graph import ROBOT_TOPICS

_ERROR_BOUNDS = {
    "gradient-error": "ε_G",
    "barrier-error": "ε_h",
    "barrier-gradient-error": "ε_Gh",
    "barrier-slope": "M_h1, the bound on ‖∇h‖",
    "curvature": "m₂, the least eigenvalue of the field's Hessian",
    "speed": "Ū, the bound on ‖u‖",
    "slack": "δ̄, the bound on the QP's slack",
}
_WIND_COLUMNS = {
    "x": "the air's velocity along the survey's x",
    "y": "the same along y",
    "speed": "the wind's speed",
    "direction": "the compass degrees from which it comes, with y to the north",
}


def _parser() -> argparse.ArgumentParser:
    sanes = argparse.ArgumentParser(prog="sanes", description="Safe source seeking on late readings.")
    sanes.add_argument("--version", action="version", version=__version__)
    commands = sanes.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, *shared: str) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if "scenario" in shared:
            parser.add_argument("scenario", help="a shipped name, such as obstacle or turtlebot3, or a parameter file")
        if "bag" in shared:
            parser.add_argument("bag", type=Path, help="a rosbag2 folder, one of its files, or a ROS 1 .bag")
        if "profile" in shared:
            parser.add_argument(
                "--profile", help="a shipped profile or a parameter file (default: a bag's own, or turtlebot3)"
            )
        if "set" in shared:
            parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter")
            parser.add_argument("--namespace", default="", help="the robot's namespace")
        if "topics" in shared:
            for topic in ROBOT_TOPICS:
                flag = f"--{topic.replace('_', '-')}-topic"
                parser.add_argument(flag, metavar="TOPIC", help=f"the topic that stands for {topic}")
        if "out" in shared:
            parser.add_argument(
                "--out", type=Path, metavar="DIR", help="where to write (default: a new folder in runs/)"
            )
        return parser

    run = command("run", "simulate a scenario", "scenario", "set", "out")
    run.add_argument("--ros", action="store_true", help="run the stages as separate ROS 2 nodes")
    run.add_argument("--seed", type=int, help="seed of the world and the noise")
    run.add_argument("--animate", action="store_true", help="also write animation.gif")
    run.add_argument("--bag", action="store_true", help="also write a rosbag2 MCAP bag")
    run.add_argument("--watch", action="store_true", help="show it in a browser, at 5 times real time or sim.speed")

    watch = command("watch", "show a robot's search in a browser, with a Stop button")
    watch.add_argument("--namespace", default="", help="the robot's namespace")
    for each in (run, watch):
        each.add_argument("--port", type=int, default=0, help="of the page on 127.0.0.1 (default: any that is free)")

    check = command("check", "test a scenario against the paper's conditions", "scenario", "set")
    bounds = check.add_argument_group("error bounds for the theorem; give all or none")
    for name, symbol in _ERROR_BOUNDS.items():
        bounds.add_argument(f"--{name}", type=float, metavar="X", help=symbol)

    doctor = command("doctor", "listen to a live robot and say what to fix", "profile", "set", "topics")
    doctor.add_argument("--seconds", type=float, default=5.0, help="how long to listen (default: 5)")
    doctor.add_argument("--write", type=Path, metavar="FILE", help="write a starting parameter file")

    report = command("report", "write report.html for a search", "profile", "set", "topics", "out")
    report.add_argument("path", type=Path, help="a run's folder, a bag, or a saved search")
    command("replay", "feed a bag to the controller and compare commands", "bag", "profile", "set", "topics", "out")

    locate = command("locate", "estimate the source from a bag or a survey", "profile", "set", "topics")
    locate.add_argument("file", type=Path, help="a bag; a CSV or xlsx table; or a GPX, KML, NMEA or bGeigie log")
    for column in ("x", "y", "reading", "time"):
        locate.add_argument(f"--{column}", metavar="COLUMN", help=f"the {column} column, by name or by number from 1")
    locate.add_argument("--detector", metavar="COLUMN", help="which detector took each reading, if their gains differ")
    locate.add_argument(
        "--out", type=Path, metavar="DIR", help="write report.html there, and GeoJSON if it has degrees"
    )
    for column, meaning in _WIND_COLUMNS.items():
        locate.add_argument(f"--wind-{column}", metavar="COLUMN", help=f"for gas: {meaning}")
    locate.add_argument("--signal", type=str.lower, help="light, radio, radiation or gas (default: auto)")
    locate.add_argument("--map", type=Path, metavar="FILE", help="a map_server YAML file, in the survey's frame")
    locate.add_argument("--plot", type=Path, metavar="FILE", help="draw the answer to a .png, .svg or .pdf")
    locate.add_argument("--where", metavar="COLUMN=TEXT", help="use only the rows that hold TEXT in COLUMN")
    locate.add_argument("--json", action="store_true", help="print the result as JSON")

    bench = command("bench", "compare controllers on seeded worlds", "set", "out")
    bench.add_argument("suite", nargs="?", default="quick", help="see docs/benchmark.md (default: quick)")
    bench.add_argument("--controller", action="append", metavar="NAME", help="a shipped one, or FILE.py:Class")
    bench.add_argument("--worlds", type=int, help="worlds in each cell (default: the suite's)")
    bench.add_argument("--first-seed", type=int, default=30_000, help="lower seeds were used in development")
    bench.add_argument("--any-code", action="store_true", help="use saved runs even if other code made them")

    sweep = command("sweep", "run a scenario for each combination of some parameters' values", "scenario", "set", "out")
    sweep.add_argument("--vary", action="append", required=True, metavar="NAME=[A,B,...]", help="the values to try")
    for each in (bench, sweep):
        each.add_argument("--jobs", type=int, default=-1, help="worker processes (default: all cores)")
        each.add_argument(
            "--dask", nargs="?", const="local", metavar="ADDRESS", help="a Dask scheduler, or a local cluster"
        )
    return sanes


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        from threadpoolctl import threadpool_limits

        subcommand = importlib.import_module(f"{__package__}.commands.{arguments.command}")
        with threadpool_limits(1):  # every matrix here is small, and threads only slow it
            return subcommand.main(arguments)
    except InputError as error:
        print(f"sanes: {error}", file=sys.stderr)
        return 2
    except ImportError as error:
        if not (advice := missing_library(error)):
            raise
        print(f"sanes: {advice}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"sanes: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sanes: interrupted", file=sys.stderr)
        return 1
    finally:
        folder_lock.release_all()
