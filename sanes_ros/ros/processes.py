"""Running a node graph as child processes, without the `ros2` command."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from . import graph


def require_rclpy() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise InputError("this needs rclpy: source your ROS 2 installation, or run: pip install '.[ros]'")


def node_command(
    name: str, parameters: Path, namespace: str = "", ros_arguments: Sequence[str] = (), arguments: Sequence[str] = ()
) -> list[str]:
    ros = ["--ros-args", "--params-file", str(parameters), "-r", f"__ns:=/{namespace}", *ros_arguments]
    return [sys.executable, "-m", f"sanes_ros.nodes.{name}", *arguments, *ros]


def start(command: Sequence[str], environment: Mapping[str, str], **options: Any) -> subprocess.Popen[bytes]:
    """A child that Ctrl-C does not reach directly, and that Linux ends should this process be killed."""
    tether = ["setpriv", "--pdeathsig", "TERM"] if shutil.which("setpriv") else []
    variables = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment}
    return subprocess.Popen([*tether, *command], env=variables, start_new_session=True, **options)


def end(children: Iterable[subprocess.Popen[bytes]]) -> None:
    """Ask each to stop, and kill what has not within ten seconds."""
    children, deadline = list(children), time.monotonic() + 10
    for child in children:
        child.send_signal(signal.SIGCONT)
        child.terminate()
    for child in children:
        try:
            child.wait(max(deadline - time.monotonic(), 0.1))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()


@contextlib.contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Turns Ctrl-C and SIGTERM into a flag, so that work ends between two steps with its files whole."""
    caught: list[int] = []
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run_graph(kind: str, parameters: Path, folder: Path, stop: Callable[[], bool], robots: int = 1) -> str:
    """Run a simulation's nodes until its last one ends, or `stop()`. Returns what went wrong, if anything."""
    namespace = f"run_{os.getpid()}"
    environment = graph.loopback_environment(graph.spare_domain())
    ros = ["-r", f"/clock:=/{namespace}/clock", "--log-level", "warn"]
    ros += ["-p", "use_sim_time:=true", "-p", "autostart:=true"] if kind == "mobile" else []
    ros += ["-p", f"team_topic:=/{namespace}/team"] * (robots > 1)
    last, children = graph.GRAPHS[kind][-1], {}
    try:
        for name, space in graph.namespaced(kind, namespace, robots):
            if name != "markers":
                out = [f"--out={folder}"] if name == last else []
                children[name, space] = start(node_command(name, parameters, space, ros, out), environment)
        while not stop():
            for (name, _), child in children.items():
                if (code := child.poll()) is not None:
                    return "" if name == last and not code else f"the {name} node ended early, with code {code}"
            time.sleep(0.05)
        return ""
    finally:
        end(children.values())
