"""Parameter files mean to `sanes` what they mean to ROS."""

import logging
import math
import subprocess

import pytest
from helpers import require

from sanes_ros import InputError, Sanes, Seeker
from sanes_ros.params.rcl_yaml import read_blocks, values_for
from sanes_ros.params.scenario import declared, load, save, to_values
from sanes_ros.params.share import shipped_scenarios
from sanes_ros.ros.processes import node_command

CLEAN = """/**:
  ros__parameters:
    delay: 2.0
    seek: maximum
    clf_gain: 0.0001
    sim:
      duration: 10000.0
"""
TRICKY = """
/**:
  ros__parameters:
    delay: 1
    gain: 1e-4
    sim: {noise: 1.0e4}
other_node:
  ros__parameters:
    delay: 9
    unheard_of: y
lab:
  estimator:
    ros__parameters:
      low_pass: 0x10
      use_cbf: n
/**:
  ros__parameters:
    delay: 3
    sim.seed: 010
"""


@pytest.fixture
def written(tmp_path):
    def write(content):
        (path := tmp_path / "my file.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def rcl_values(path, name, namespace="/"):
    rclpy = require("rclpy")
    context = rclpy.Context()
    rclpy.init(args=["--ros-args", "--params-file", str(path)], context=context)
    node = rclpy.create_node(
        name, namespace=namespace, context=context, automatically_declare_parameters_from_overrides=True
    )
    values = {key: parameter.value for key, parameter in node.get_parameters_by_prefix("").items()}
    node.destroy_node()
    context.shutdown()
    return {
        key: value for key, value in values.items() if key not in ("use_sim_time", "start_type_description_service")
    }


def comparable(values):
    """NaN equals NaN, and an array a list."""
    return {key: repr(value if isinstance(value, (str, int, float)) else list(value)) for key, value in values.items()}


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbf" + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\n\n"),
        ("# Größe\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("delay: 2.0", "Delay: 2").replace("maximum", "Maximum"),
        CLEAN.replace("0.0001", "1e-4").replace("10000.0", "1.0e4"),
        CLEAN.replace("sim:\n      ", "sim."),
        "My robot\n" + CLEAN,
    ],
)
def test_files_as_people_save_them(written, content):
    expected = load(written(CLEAN))
    assert expected.controller.delay == 2 and load(written(content)) == expected


def test_blocks_merge_as_in_rcl(written):
    path = written(TRICKY)
    for namespace in ("", "/lab"):
        ours = values_for(read_blocks(path), [f"{namespace}/estimator"])
        assert comparable(ours) == comparable(rcl_values(path, "estimator", namespace or "/"))
    scenario = load(path, namespace="lab")
    assert (scenario.controller.delay, scenario.controller.low_pass, scenario.sim.seed) == (3, 16, 8)
    assert load(path).controller.use_cbf and not scenario.controller.use_cbf


@pytest.mark.parametrize(
    ("file", "node"),
    [
        ("rcl_correct_config", "/lidar_ns/lidar_1"),
        ("rcl_correct_config", "/string_tag"),
        ("rcl_special_float", "/test_node"),
        ("rcl_string_array_with_quoted_number", "/initial_params_node"),
        ("rcl_wildcards", "/foo8/a/b/bar/some_node8"),
        ("robot_localization_ekf", "/ekf_filter_node"),
        ("tb3_bringup_burger", "/turtlebot3_node"),
    ],
)
def test_public_files_read_as_in_rcl(data, file, node):
    path, (namespace, _, name) = data / "params" / f"{file}.yaml", node.rpartition("/")
    ours = values_for(read_blocks(path), [node])
    ours.pop("use_sim_time", None)
    assert ours and comparable(ours) == comparable(rcl_values(path, name, namespace or "/"))


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_and_saved_files_load_in_both(name, tmp_path):
    scenario = load(name)
    save(scenario, saved := tmp_path / "saved.yaml")
    assert load(saved) == scenario
    for path in (shipped_scenarios()[name], saved):
        assert comparable(values_for(read_blocks(path), ["/dither"])) == comparable(rcl_values(path, "dither"))


def test_a_users_text_stays_text(tmp_path):
    scenario = load("turtlebot3", {"field_member": "y", "distance_member": 'a: "b" #1e3', "fence": [1, 2.0, 3, 4]})
    save(scenario, saved := tmp_path / "saved.yaml")
    assert load(saved) == scenario and rcl_values(saved, "base")["field_member"] == "y"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CLEAN.replace("delay", "dellay"), "did you mean delay"),
        (CLEAN.replace("2.0", "2,5"), "decimal point"),
        (CLEAN.replace("2.0", ".nan"), "finite"),
        (CLEAN.replace("2.0", "500"), "nearest: 120"),
        (CLEAN.replace("2.0", "&a 2.0").replace("0.0001", "*a"), "aliases"),
        (CLEAN.replace("/**", "other_node"), "no block is for our nodes"),
        (CLEAN.replace("  ros", "\tros"), "line 2"),
        ("delay: 5\n", "ros__parameters"),
        ("", "no block"),
        (b"\x00\x01\x02", "not a text file"),
        pytest.param("[" * 5000, "nested deeper", id="deep"),
        pytest.param(CLEAN + "#" * 1_000_000, "limit of 1 MB", id="large"),
    ],
)
def test_a_bad_file_is_refused_by_name(written, content, expected):
    with pytest.raises(InputError, match=f"my file.yaml.*{expected}"):
        load(written(content))


def test_a_node_refuses_a_misspelt_parameter(written):
    require("rclpy")
    node = subprocess.run(
        node_command("dither", written(CLEAN.replace("delay", "dellay"))), capture_output=True, timeout=60
    )
    assert node.returncode == 2 and b"did you mean delay" in node.stderr


@pytest.mark.parametrize(("plant", "name"), [("point", "obstacle"), ("mobile", "turtlebot3")])
def test_every_parameter_takes_its_default_and_refuses_nonsense(plant, name):
    values = to_values(load(name))
    for key, declaration in declared(plant).items():
        assert declaration.accept(values[key]) == values[key]
        for nonsense in (None, math.nan, [[1]], {"a": 1}):
            with pytest.raises(InputError, match=key):
                declaration.accept(nonsense)


def test_each_class_refuses_the_others_scenario():
    with pytest.raises(InputError, match="use Seeker"):
        Sanes.from_config("turtlebot3")
    with pytest.raises(InputError, match="such as turtlebot3"):
        Seeker.from_config("obstacle")


@pytest.mark.parametrize("words", ["turtlebot3 --set headlamps=1", "warthog", "turtlebot3 --set base=ackermann"])
def test_nothing_is_suggested_unless_it_is_close(sanes, words):
    code, text = sanes("run", *words.split())
    assert code == 2 and "did you mean" not in text and "nearest" not in text


def test_a_limit_that_another_overrules_is_warned_of(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("sanes_ros"), "propagate", True)  # importing launch turns it off
    for name in shipped_scenarios():
        load(name)
    assert not caplog.text
    load("turtlebot4", {"max_speed": 2})
    assert "max_speed 2 " in caplog.text and "max_wheel_speed 0.306" in caplog.text
    load("turtlebot4", {"max_turn_rate": 9})
    assert "max_turn_rate 9 " in caplog.text


@pytest.mark.parametrize(
    ("body", "named"),
    [("    fence: [" + "1," * 450_000 + "1]\n", "limit of 4096"), ("    a: 1\n" * 100_000, "limit of 20,000")],
    ids=["one list", "many names"],
)
def test_a_huge_file_is_refused_before_it_is_parsed_to_its_end(tmp_path, body, named):
    (file := tmp_path / "huge.yaml").write_text(f"/**:\n  ros__parameters:\n{body}]]] not YAML")
    with pytest.raises(InputError, match=named):
        load(file)
