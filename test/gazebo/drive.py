"""The nodes of gazebo.launch.py against headless Gazebo. Run it by scripts/test-gazebo."""

import contextlib
import json
import math
import os
import subprocess
import time
from pathlib import Path

import pytest
from relay import Relay
from rig import Watcher, wait_for
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from sanes_ros.params.scenario import load
from sanes_ros.ros import processes
from sanes_ros.ros.launch_plan import ARGUMENTS, plan

PREFIX = Path(os.environ["GAZEBO_PREFIX"])
SOURCE = load("gazebo").sim.source
STARTS = [(-3, 0, 0), (-3.2, 2.2, 2.5), (-3, -2.2, -1), (0.2, -2.4, 3), (-1, 1.2, 0.5)]


@pytest.fixture(scope="module")
def environment():
    """Gazebo's own variables, on loopback, with software rendering."""
    script = "import json, os; print(json.dumps(dict(os.environ)))"
    activated = json.loads(subprocess.check_output(["micromamba", "run", "-p", PREFIX, "python", "-c", script]))
    apart = {"LD_LIBRARY_PATH": "", "PYTHONPATH": "", "GZ_IP": "127.0.0.1", "GZ_PARTITION": f"sanes_{os.getpid()}"}
    return activated | apart | {"LIBGL_ALWAYS_SOFTWARE": "1"}


@contextlib.contextmanager
def simulation(environment, folder, start, controlled=True):
    given = {name: default for name, (default, _) in ARGUMENTS["gazebo"].items()}
    steps = plan("gazebo", given | {"gui": "false"}, folder)
    (*command, shipped), _ = steps.commands[0]
    world = Path(shipped).read_text().replace("<pose>-3 0 0 0 0 0<", "<pose>{} {} 0 0 0 {}<".format(*start))
    (folder / "world.sdf").write_text(world)
    watcher = Watcher()
    relay = Relay(watcher.node, f"{PREFIX}-python/bin/python", environment)
    children = [relay.process, processes.start([*command, "-v1", str(folder / "world.sdf")], environment)]
    try:
        for node in steps.nodes:
            if controlled and node.package == "sanes_ros":
                ros = ["-p", "use_sim_time:=true", "--log-level", "warn"]
                children.append(
                    processes.start(processes.node_command(node.executable, node.parameters[0], "", ros), {})
                )
        wait_for(lambda: relay.place, 120)
        assert math.dist(relay.place, start[:2]) < 0.05
        yield relay, watcher
    finally:
        processes.end(children)
        relay.reader.join()
        watcher.close()


def control(environment, request):
    types = ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean", "--timeout", "10000"]
    command = ["gz", "service", "-s", "/world/source_world/control", *types, "--req", request]
    assert b"true" in subprocess.check_output(command, env=environment)


def said(watcher, text, since=0.0):
    return any(t > since and text in message for t, _, message in watcher.diagnostics)


def assert_arrives(relay, watcher):
    since = time.time()
    wait_for(lambda: said(watcher, "found", since) or relay.touches, 900)
    time.sleep(2)
    error = math.dist(relay.place, SOURCE)
    print(f" {error:.2f} m from the source after {relay.time} s, {relay.touches} touches")
    assert error < 0.4 and not relay.touches and relay.speed == 0


@pytest.mark.parametrize("start", STARTS)
def test_it_reaches_the_source_without_a_touch(environment, tmp_path, start):
    with simulation(environment, tmp_path, start) as (relay, watcher):
        links, scans = watcher.listen(TFMessage, "/tf"), watcher.listen(LaserScan, "/scan")
        assert_arrives(relay, watcher)
    (link,) = links[-1].transforms
    assert (link.header.frame_id, link.child_frame_id, scans[-1].header.frame_id) == ("odom", "base_link", "base_link")


def test_the_contact_sensor_reports_a_wall(environment, tmp_path):
    with simulation(environment, tmp_path, (-3.3, 0, math.pi), controlled=False) as (relay, _):
        assert not relay.touches
        wait_for(lambda: relay.send("/cmd_vel", {"linear": {"x": 0.2}}) or relay.touches)
        assert relay.place[0] == pytest.approx(-4 + 0.105, abs=0.03)


def test_a_pause_and_a_reset_are_survived(environment, tmp_path):
    with simulation(environment, tmp_path, STARTS[0]) as (relay, watcher):
        wait_for(lambda: math.dist(relay.place, STARTS[0][:2]) > 1, 200)
        control(environment, "pause: true")
        time.sleep(10)
        assert said(watcher, "/clock stands still") and relay.speed == 0
        paused_at = relay.place
        control(environment, "pause: false")
        wait_for(lambda: math.dist(relay.place, paused_at) > 0.5, 100)

        before = relay.time
        control(environment, "reset: {all: true}")
        wait_for(lambda: relay.time < before and said(watcher, "starting again"))
        assert math.dist(relay.place, STARTS[0][:2]) < 0.5
        assert_arrives(relay, watcher)
