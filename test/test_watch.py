"""The live page in a real browser: of a robot over DDS, and of a simulation."""

import contextlib
import http.client
import os
import signal
import subprocess
import sys
import time

import pytest
from helpers import WIDTHS, fits, require

require("rclpy")

from rig import Robot, Watcher, wait_for  # noqa: E402

from sanes_ros.ros import processes  # noqa: E402
from sanes_ros.ros.graph import GRAPHS  # noqa: E402


@contextlib.contextmanager
def watching(*arguments):
    """The process of a command, and the address that it prints."""
    process = processes.start([sys.executable, "-m", "sanes_ros", *map(str, arguments)], {}, stdout=subprocess.PIPE)
    try:
        yield process, process.stdout.readline().decode().split()[-1]
    finally:
        processes.end([process])


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    nodes = [name for name in GRAPHS["robot"] if name != "markers"]
    with (
        contextlib.closing(Watcher()) as watcher,
        Robot(watcher, tmp_path_factory.mktemp("watched"), "watched", nodes=nodes) as robot,
    ):
        wait_for(lambda: robot.said("not started"))
        yield robot


@pytest.fixture(scope="module")
def address(robot):
    with watching("watch", "--namespace", robot.namespace) as (_, address):
        yield address


def opened(browser, address, width="laptop"):
    page = browser.new_page(viewport={"width": WIDTHS[width], "height": 700})
    page.set_default_timeout(60_000)
    page.goto(address)
    return page


def shows(page, where, text):
    page.locator(where, has_text=text).wait_for()


def keep(page, name):
    """SANES_SCREENSHOTS names a folder, for a person to look at them."""
    if folder := os.environ.get("SANES_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png")


def is_driving(robot):
    since = time.time()
    time.sleep(1)
    return any(command["moving"] for command in robot.commands if command["t"] > since)


@pytest.mark.parametrize("width", WIDTHS)
def test_stop_stops_the_robot(robot, address, browser, width):
    robot.ask("start")
    robot.wait_until_driving()
    page = opened(browser, address, width)
    shows(page, "#state", "searching")
    shows(page, "h1", "The search has not ended")
    wait_for(lambda: fits(page))
    assert page.locator("img").count() >= 2 and page.locator("button").all_inner_texts() == ["Stop"]
    page.mouse.wheel(0, 2000)
    assert page.locator("#stop").bounding_box()["y"] >= 0
    page.click("#stop")
    shows(page, "#answer", "The robot has confirmed the stop")
    shows(page, "#state", "idle")
    shows(page, "#reason", "not started")
    assert not is_driving(robot) and not page.inner_text("#stale")
    page.evaluate("scrollTo(0, 0)")
    keep(page, f"stopped-{width}")
    page.close()


def ask(address, method, path, **headers):
    with contextlib.closing(http.client.HTTPConnection(address.split("/")[2], timeout=20)) as connection:
        connection.request(method, path, headers={name.replace("_", "-"): value for name, value in headers.items()})
        return connection.getresponse().status


def test_it_serves_only_its_own_page_and_can_never_start_the_robot(robot, address):
    own, port = address.rstrip("/"), address.rstrip("/").rpartition(":")[2]
    assert address.startswith("http://127.0.0.1:") and ask(address, "GET", "/status") == 200
    listening = [line.split()[1] for line in open("/proc/net/tcp") if line.split()[3] == "0A"]  # noqa: SIM115
    assert [each for each in listening if each.endswith(f":{int(port):04X}")] == [f"0100007F:{int(port):04X}"]
    robot.ask("start")
    robot.wait_until_driving()
    foreign = [{"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"}, {"Origin": "null"}]
    foreign += [{"Origin": "http://127.0.0.1:1"}, {"Origin": own, "Sec_Fetch_Site": "cross-site"}]
    for headers in foreign:
        assert ask(address, "GET", "/view", **headers) == ask(address, "POST", "/stop", **headers) == 403
    assert ask(address, "POST", "/stop") == 403 and ask(address, "GET", "/stop") == 404
    robot.wait_until_driving()
    assert ask(address, "POST", "/stop", Origin=own) == 200
    assert ask(address, "POST", "/start", Origin=own) == 404 and not is_driving(robot)


def test_its_death_changes_nothing_and_the_page_says_so(robot, browser):
    robot.ask("start")
    with watching("watch", "--namespace", robot.namespace) as (process, address):
        shows(page := opened(browser, address), "#state", "searching")
        process.kill()
    shows(page, "#stale", "Stop will not work from here")
    page.click("#stop")
    shows(page, "#answer", "did NOT confirm")
    robot.wait_until_driving()
    robot.ask("stop")
    page.close()


def test_a_silent_robot_is_stale(robot, address, browser):
    shows(page := opened(browser, address, "phone"), "#state", "idle")
    robot.nodes["base"].send_signal(signal.SIGSTOP)
    try:
        shows(page, "#stale", "nothing has come from the robot")
        page.click("#stop")
        shows(page, "#answer", "did NOT confirm")
        keep(page, "stale")
    finally:
        robot.nodes["base"].send_signal(signal.SIGCONT)
    page.locator("#stale").wait_for(state="hidden")
    page.close()


def test_a_simulation_is_watched_and_stopped(browser, tmp_path, summary):
    with watching("run", "office", "--watch", "--out", tmp_path) as (process, address):
        shows(page := opened(browser, address), "h1", "The search has not ended")
        page.click("#stop")
        shows(page, "#state", "interrupted")
        assert process.wait(60) == 1 and b"The search was stopped before it ended" in process.stdout.read()
    assert summary()["outcome"] == "interrupted"
    page.close()
