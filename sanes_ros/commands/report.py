"""`sanes report`: the page for a client, from a run's folder, a bag or a saved search."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

from ..bags.reader import Bag, is_bag
from ..bags.scenario import bag_scenario, plant_scenario
from ..core.values import DRIVING, State
from ..reports.bag_report import report_robot
from ..reports.page import write_report
from ..reports.plant_report import report_plant
from ..reports.run_folder import PAGE_FILES, prepare_folder
from ..reports.run_report import report_run
from ..ros.graph import PLANT_TOPICS
from ..saving.formats import load_search
from .options import assignments, named_topics


def _from_a_bag(arguments: Namespace, is_a_run: bool) -> str:
    bag = Bag(arguments.path, named_topics(arguments), arguments.namespace)
    given = (arguments.profile, assignments(arguments.set), arguments.namespace)
    if bag.roles.keys() & PLANT_TOPICS.keys():
        return f"see {report_plant(bag, plant_scenario(bag, *given), arguments.out) / 'report.png'}"
    scenario = bag_scenario(bag, *given)
    folder, inspection = report_robot(bag, scenario, arguments.out)
    if is_a_run:
        return report_run(arguments.path, folder)
    is_known = arguments.profile or "sanes/parameters" in bag.roles
    return write_report(folder, inspection, bag.path.resolve().name, asdict(scenario.controller) if is_known else {})


def main(arguments: Namespace) -> int:
    path: Path = arguments.path
    is_a_run = (path / "parameters.yaml").is_file()
    if is_a_run and not (path / "bag").is_dir():
        print(report_run(path, None if arguments.out is None else prepare_folder(arguments.out, "report", PAGE_FILES)))
    elif is_bag(path) or not path.exists():
        print(_from_a_bag(arguments, is_a_run))
    else:
        saved = load_search(path)
        inspection = saved.inspection
        if inspection.state in DRIVING and inspection.state != State.TRACKING:
            inspection = replace(inspection, state="unfinished")
        print(
            write_report(
                prepare_folder(arguments.out, "report", PAGE_FILES), inspection, path.name, asdict(saved.settings)
            )
        )
    return 0
