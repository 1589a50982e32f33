"""The run folder of a node that owns a simulation's truth."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ...sim.point_run import PointRecord
from ...sim.team import TeamRecord
from .runtime import StageNode

Record = TypeVar("Record", PointRecord, TeamRecord)


def recording(node: StageNode, make: Callable[[Path | None], Record]) -> Record:
    """A record in the folder `--out`, finished however the node ends; `--report` also draws it then."""
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--report", action="store_true")
    arguments = parser.parse_known_args()[0]
    record = make(arguments.out)

    def finish() -> None:
        summary = record.finish()
        if arguments.out and arguments.report:
            from ...reports.plots import draw_report
            from ...reports.run_report import report_run

            draw_report(node.scenario, arguments.out)
            node.get_logger().info(f"{summary['outcome']}. {report_run(arguments.out, arguments.out)}")

    node.on_exit.append(finish)
    return record
