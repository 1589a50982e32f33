import json
import os
import shutil
from pathlib import Path

import pytest

# Before anything imports rclpy: every test stays on loopback, and each worker has a domain of its own.
from sanes_ros.ros.graph import loopback_environment

os.environ.update(loopback_environment(20 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 10))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
THOROUGH = bool(os.environ.get("SANES_THOROUGH"))
ROOT = Path(__file__).parent.parent
# These time real processes, so they share one worker and never run beside each other.
LIVE = {"cmd_vel", "missions", "own_plant", "restarts", "resuming", "robot", "safety_filter", "stock_robot", "watch"}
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


@pytest.fixture(scope="session", autouse=True)
def ros_home(tmp_path_factory):
    """A test's robot must not leave a checkpoint where a real one would resume it."""
    os.environ["ROS_HOME"] = str(tmp_path_factory.mktemp("ros_home"))


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. It can look up no name but this computer's."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not os.environ.get("CI"):
        pytest.importorskip("playwright")
        if program is None:
            pytest.skip("Chromium is not on the PATH: apt install chromium")
    from playwright.sync_api import sync_playwright

    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=offline)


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
