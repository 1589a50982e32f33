"""A robot over DDS keeps its search by itself, goes on after a power cut, and its goal succeeds with `clear`."""

import contextlib
import math
import time

from helpers import require

require("sanes_ros_interfaces")

from action_msgs.msg import GoalStatus  # noqa: E402
from goals import LATCHED, Client  # noqa: E402
from rig import Robot, Watcher, wait_for  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from sanes_ros.nodes.common.fill import fill  # noqa: E402
from sanes_ros.ros import messages  # noqa: E402
from sanes_ros.ros.graph import GRAPHS  # noqa: E402
from sanes_ros.saving.formats import load_search  # noqa: E402

NODES = [name for name in GRAPHS["robot"] if name != "markers"]
SIDE = 1.0


def test_a_search_outlives_a_power_cut_with_its_fence_and_ends_clear(tmp_path):
    folder, keep = tmp_path / "kept", ["-p", f"checkpoints:={tmp_path}", "-p", "signal:=light", "-p", "resume:=true"]
    with contextlib.closing(Watcher()) as watcher, Robot(watcher, tmp_path, "kept", nodes=NODES, ros=keep) as robot:

        def localise(x, y):
            publisher = watcher.node.create_publisher(TFMessage, "/kept/tf_static", LATCHED)
            publisher.publish(fill(TFMessage(), messages.map_correction(0.0, x, y, 0.0)))
            return publisher

        localiser, client = localise(0.0, 0.0), Client(robot)
        client.send([(-SIDE, -SIDE), (SIDE, SIDE)])
        wait_for(
            lambda: (
                (folder / "search-0001.npz").exists() and load_search(folder / "search-0001.npz").inspection.seconds > 9
            )
        )
        robot.ask("stop")  # this base would keep its last command for ever
        time.sleep(1)
        for node in robot.nodes.values():
            node.kill()
            node.wait()
        watcher.destroy(localiser)
        here, first = robot.commands[-1], load_search(folder / "search-0001.npz")
        assert math.hypot(here["x"], here["y"]) > 0.1
        robot.withhold("restart")

        began = time.time()
        for name in NODES:
            robot.launch(name)
        wait_for(lambda: robot.said("map pose", began))
        robot.ask("start")
        time.sleep(2)
        assert not any(command["moving"] for command in robot.commands if command["t"] > began)
        localise(here["x"], here["y"])
        wait_for(lambda: client.states[-1].data == "clear", 150)
        wait_for(lambda: load_search(folder / "search-0002.npz").inspection.state == "clear")
        second = load_search(folder / "search-0002.npz")
        assert second.blocks[:5, 1].tolist() == first.blocks[:5, 1].tolist()
        assert max(max(abs(command["x"]), abs(command["y"])) for command in robot.commands) < SIDE

        status, result = client.end_of(client.send([(-SIDE, -SIDE), (SIDE, SIDE)]), 150)
        assert (status, result.state, result.uncertainty) == (GoalStatus.STATUS_SUCCEEDED, "clear", math.inf)
        assert load_search(folder / "search-0003.npz").blocks[:5, 1].tolist() != first.blocks[:5, 1].tolist()
