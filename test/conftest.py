import json
import os
from pathlib import Path

import pytest

# Before anything imports rclpy: every test stays on loopback, and each worker has a domain of its own.
from sanes_ros.ros.graph import loopback_environment

os.environ.update(loopback_environment(20 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 10))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
THOROUGH = bool(os.environ.get("SANES_THOROUGH"))
ROOT = Path(__file__).parent.parent
# These time real processes, so they share one worker and never run beside each other.
LIVE = {"missions", "own_plant", "restarts", "robot", "safety_filter", "stock_robot"}
LONG = LIVE - {"robot", "safety_filter"}  # whole files, besides the tests that are marked long
QUICK = {"doctor", "inputs", "launch", "locate", "paper", "parameter_files", "qp", "search", "sim", "survey_files"}
QUICK_RUNS = ("test_it_gets_out_of_a_u", "test_the_fence_holds", "test_the_core_imports", "test_links_lead")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the mathematics, the file readers and a few short runs")
    parser.addoption("--long", action="store_true", help="only the long runs, which are otherwise left out")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes over some six seconds, so it runs under --long or when it is named")


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(config, items):
    def subject(item):
        return item.path.stem.removeprefix("test_")

    def is_long(item):
        return subject(item) in LONG or item.get_closest_marker("long") is not None

    if config.getoption("quick"):
        items[:] = [item for item in items if subject(item) in QUICK or item.name.startswith(QUICK_RUNS)]
    elif config.getoption("long") or not (THOROUGH or config.option.keyword or config.option.file_or_dir):
        items[:] = [item for item in items if is_long(item) == config.getoption("long")]
    for item in items:
        if subject(item) in LIVE:
            item.add_marker(pytest.mark.xdist_group("live"))


@pytest.fixture(scope="session")
def data():
    """Public data that is not ours to ship; docs/results.md says where it comes from."""
    folder = Path(os.environ.get("SANES_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public data sets are not here: set SANES_DATA")
    return folder


@pytest.fixture
def sanes(capsys):
    """Run the command in this process; gives its exit code, and all that it printed."""
    from sanes_ros.cli import main

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def summary(tmp_path):
    return lambda name="summary.json", folder=tmp_path: json.loads((folder / name).read_text())
