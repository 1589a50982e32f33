"""What the doctor concludes from the messages of a simulated robot."""

import math
from types import SimpleNamespace

import pytest
from drivers import wrong_mount

from sanes_ros import Command
from sanes_ros.params.scenario import load
from sanes_ros.reports.diagnosis import diagnose
from sanes_ros.reports.findings import Heard
from sanes_ros.ros import messages
from sanes_ros.ros.graph import ROBOT_TOPICS
from sanes_ros.ros.transforms import TransformTree
from sanes_ros.sim.mobile import MobileSimulation
from sanes_ros.sim.mobile_run import sensed_messages


def as_message(fields):
    """Nested attributes, with a quaternion's unset x and y at zero."""
    values = {name: as_message(value) if isinstance(value, dict) else value for name, value in fields.items()}
    return SimpleNamespace(**{"x": 0.0, "y": 0.0, "z": 0.0} | values)


def link(yaw):
    pose = messages.pose(-0.04, 0.0, yaw)
    transform = {"translation": pose["position"], "rotation": pose["orientation"]}
    fields = {"header": messages.header(0, "base_link"), "child_frame_id": "laser", "transform": transform}
    return SimpleNamespace(transforms=[as_message(fields)])


def findings(overrides=None, command=None, tree=None):
    scenario = load("turtlebot4", {"sim.delay": 0.0} | (overrides or {}))
    sim = MobileSimulation(scenario.sim, scenario.controller)
    heard = {
        role: Heard(f"/{role}", [kind] * (role not in ("distance", "cmd_vel"))) for role, kind in ROBOT_TOPICS.items()
    }
    heard["cmd_vel"].subscribed_types = [messages.TWIST]
    for _ in range(50):
        for role, fields in sensed_messages(sim.sense()):
            heard[role].messages.append((sim.time, as_message(fields)))
        sim.step(command or Command())
    for _, scan in heard["scan"].messages:
        scan.header.frame_id = "laser"
    return list(diagnose(heard, {}, scenario, tree))


def about(found, text):
    (finding,) = [finding for finding in found if text in finding.text]
    return finding


def test_it_says_what_it_could_not_verify():
    found = findings(tree=TransformTree())
    mount = about(found, "not verified: scan_mount [-0.04, 0.0, 1.5708]")
    assert mount.level == "warn" and "NOT VERIFIED" in mount.comments["scan_mount"]
    assert "braking" in about(found, "never drives").text and all(finding.level != "FAIL" for finding in found)


@pytest.mark.parametrize(
    ("yaw", "from_tf", "level"), [(math.pi / 2, False, "ok"), (0.0, False, "FAIL"), (0.0, "auto", "ok")]
)
def test_the_profiles_mount_is_held_against_tf_static(yaw, from_tf, level):
    tree = TransformTree()
    tree.add(link(yaw))
    tree.add(link(3.0), shared=True)  # another robot's, on the global topic
    mount = about(findings({"mounts_from_tf": from_tf}, tree=tree), "tf_static gives")
    assert mount.level == level and mount.parameters["scan_mount"] == pytest.approx([-0.04, 0, yaw], abs=1e-3)


def test_a_curve_driven_by_hand_verifies_or_refutes_the_mount():
    curve = Command(0.1, 0.3)
    assert about(findings(command=curve), "faces as scan_mount says").level == "ok"
    assert about(findings(wrong_mount("turtlebot4", -90, False), curve), "turned by roughly -90°").level == "FAIL"


def test_it_names_a_drivers_dialect():
    assert about(findings({"sim.no_return": "beyond"}), "past range_max 3.5").level == "note"
    assert "set invalid_is_free" in about(findings({"sim.no_return": "zero"}), "are 0 or NaN").text


def diagnosed(role, arrivals, fields, **overrides):
    """The findings on one topic, while no other is heard."""
    heard = {name: Heard(f"/{name}", [kind] * (name == role)) for name, kind in ROBOT_TOPICS.items()}
    heard[role].messages = [(t, as_message(fields(t))) for t in arrivals]
    return [found for found in diagnose(heard, {}, load("turtlebot3", overrides)) if found.topic == f"/{role}"]


def test_a_reading_every_10_s_is_no_fault():
    def lux(t):
        return messages.illuminance(t, 50 + t)

    assert about(diagnosed("field", [10.0, 20.0, 30.0], lux), "at 0.10 Hz").level == "ok"
    assert about(diagnosed("field", [10.0], lux), "--seconds").level == "note"


def test_it_says_which_way_it_takes_the_wind_to_go():
    found = diagnosed("wind", [1.0, 1.2, 1.4], lambda t: messages.wind(t, 0.0, 0.5), signal="gas")
    assert about(found, "0.50 m/s, towards 90° left").level == "ok"


def test_it_says_what_is_odd_about_gadens_anemometer():
    def message(t):
        return {
            "header": messages.header(t, "map"),
            "sensor_label": "Fake_Anemo",
            "wind_speed": 0.04,
            "wind_direction": 0,
        }

    found = diagnosed("wind", [1.0, 1.2, 1.4], message, signal="gas")
    assert about(found, "towards 0° left of the x axis of map").level == "ok"
    assert about(found, "wind_speed_is_squared").level == "warn"
