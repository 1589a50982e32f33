import json
import os
from pathlib import Path

import pytest

# Before anything imports rclpy: every test stays on loopback, and each worker has a domain of its own.
from sanes_ros.ros.graph import loopback_environment

os.environ.update(loopback_environment(20 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 10))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).parent.parent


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
