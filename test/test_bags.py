"""Bags: written, reported, replayed, and damaged."""

import hashlib
import json
import math
import re
import shutil
import sqlite3
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOM
from mcap.reader import make_reader
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from sanes_ros import InputError
from sanes_ros.bags.reader import Bag
from sanes_ros.bags.replay import replay
from sanes_ros.bags.scenario import bag_scenario
from sanes_ros.bags.writer import BagWriter
from sanes_ros.core.inputs.scan import Scan
from sanes_ros.params.scenario import load
from sanes_ros.ros import messages
from sanes_ros.sim.mobile_run import run_mobile


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run_mobile(load("turtlebot3", ROOM | {"sim.bag": True, "sim.circles": [3.5, 3, 0.5]}), folder)
    return folder / "bag"


def contents(path, **options):
    return [(role, t) for role, t, _ in Bag(path, **options).read("odom", "scan", "field", "cmd_vel")]


def rewrite(bag, target, storage, mode=CompressionMode.NONE, keep=lambda index: True, rename=lambda topic: topic):
    writer, types = Writer(target, version=9, storage_plugin=storage), get_typestore(Stores.ROS2_JAZZY)
    writer.set_compression(mode, CompressionFormat.ZSTD)
    with Reader(bag) as reader, writer:
        copies = {c.id: writer.add_connection(rename(c.topic), c.msgtype, typestore=types) for c in reader.connections}
        for index, (connection, t, data) in enumerate(reader.messages()):
            if keep(index):
                writer.write(copies[connection.id], t, data)
    return target


@pytest.mark.long
def test_an_independent_reader_opens_our_bag(bag):
    with next(bag.glob("*.mcap")).open("rb") as file:
        records = list(make_reader(file, validate_crcs=True).iter_messages())
    kinds = {channel.topic: schema.name for schema, channel, _ in records}
    assert kinds["/scan"] == "sensor_msgs/msg/LaserScan" and {"/odom", "/field", "/cmd_vel", "/source"} < set(kinds)
    assert sum(channel.topic == "/cmd_vel" for _, channel, _ in records) > 300


def test_replay_gives_the_recorded_commands_until_a_parameter_changes(bag, sanes, tmp_path, summary):
    assert sanes("replay", bag, "--out", tmp_path)[0] == 0
    same = summary("replay.json")
    assert same["steps"] > 300 and same["differing"] == 0
    code, text = sanes("replay", bag, "--set", "max_speed=0.1", "--out", tmp_path)
    assert code == 0 and summary("replay.json")["differing"] > 100 and "from 3.0 to" in text


@pytest.mark.long
def test_the_report_maps_the_field_and_finds_source_and_delay(bag, sanes, tmp_path, summary):
    assert sanes("report", bag.parent, "--set", "delay=auto", "--out", tmp_path)[0] == 0
    report = summary("report.json")
    assert math.dist(report["source"], (6, 3)) < 0.3 and report["delay"] == pytest.approx(3, abs=0.4)
    assert (tmp_path / "report.png").stat().st_size > 20_000


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
@pytest.mark.parametrize("mode", [CompressionMode.NONE, CompressionMode.FILE, CompressionMode.MESSAGE])
def test_any_storage_by_folder_or_by_file(bag, tmp_path, storage, mode):
    copy = rewrite(bag, tmp_path / "copy", storage, mode)
    (copy / "metadata.yaml").unlink()
    assert sorted(contents(copy)) == sorted(contents(next(copy.iterdir()))) == sorted(contents(bag))


@pytest.mark.parametrize("compression", [CompressionType.ZSTD, CompressionType.LZ4])
def test_compressed_chunks_and_a_vendors_type(tmp_path, compression):
    definition, types = "float32[] ppm\n", get_typestore(Stores.EMPTY)
    types.register(get_types_from_msg(definition, "acme/msg/Gas"))
    with (tmp_path / "gas.mcap").open("wb") as file:
        writer = McapWriter(file, compression=compression)
        writer.start("ros2")
        channel = writer.register_channel(
            "/nose", "cdr", writer.register_schema("acme/msg/Gas", "ros2msg", definition.encode())
        )
        data = types.serialize_cdr(types.types["acme/msg/Gas"](np.float32([1, 2.5])), "acme/msg/Gas")
        writer.add_message(channel, 1, bytes(data), 1)
        writer.finish()
    message = Bag(tmp_path / "gas.mcap", {"field": "nose"}).first("field")
    assert messages.read_number(message, "ppm[1]", "field") == 2.5


def test_a_split_bag_reads_in_order(bag, tmp_path):
    for part, keep in ((2, lambda index: index < 500), (10, lambda index: index >= 500)):
        folder = rewrite(bag, tmp_path / f"part{part}", StoragePlugin.MCAP, keep=keep)
        next(folder.glob("*.mcap")).rename(tmp_path / f"split_{part}.mcap")
    assert [t for _, t in contents(tmp_path)] == sorted(t for _, t in contents(bag))


def test_a_namespaced_bag(bag, tmp_path):
    copy = rewrite(bag, tmp_path / "copy", StoragePlugin.MCAP, rename=lambda topic: f"/tb1{topic}")
    assert sorted(contents(copy)) == sorted(contents(bag))
    with pytest.raises(InputError, match="/tb1/odom"):
        Bag(copy, {"odom": "/wheel_odom"})


@pytest.mark.parametrize("storage", [StoragePlugin.SQLITE3, StoragePlugin.MCAP])
@pytest.mark.long
def test_a_truncated_bag_gives_what_is_readable_and_a_warning(bag, tmp_path, storage, sanes):
    copy = rewrite(bag, tmp_path / "copy", storage)
    whole, file = contents(copy), next(path for path in copy.iterdir() if path.suffix != ".yaml")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    part = contents(copy)
    assert 0.3 * len(whole) < len(part) < len(whole) and set(part) <= set(whole)
    assert part[:-20] == whole[: len(part) - 20]  # SQLite's last page may have lost its first rows
    code, text = sanes("replay", copy, "--out", tmp_path / "out")
    assert code == 0 and "truncated" in text


def test_a_bag_with_any_bytes_damaged_gives_an_answer_or_a_message(bag, tmp_path, sanes):
    short = rewrite(bag, tmp_path / "short", StoragePlugin.MCAP, keep=lambda index: index < 400)
    whole, random = next(short.glob("*.mcap")).read_bytes(), np.random.default_rng(0)
    for trial in range(12):
        data = np.frombuffer(whole, np.uint8)[: [3000, 9000, None, None][trial % 4]].copy()
        data[random.integers(0, len(data), 20 * trial)] = random.integers(0, 256, 20 * trial)
        (tmp_path / "damaged.mcap").write_bytes(data.tobytes())
        code, text = sanes("locate", tmp_path / "damaged.mcap")
        assert (code, bool(re.search("^(source:|no source stands)", text))) in (
            (0, True),
            (2, False),
        ) and not re.search(r"\bnan\b", text)


@pytest.mark.parametrize(("topic", "offset"), [("/odom", 8), ("/odom", -8), ("/field", 8), ("/field", -3600)])
@pytest.mark.long
def test_stamps_off_the_recorders_clock_are_named_and_paired_by_arrival(bag, tmp_path, sanes, topic, offset):
    types = get_typestore(Stores.ROS2_JAZZY)
    with Reader(bag) as reader, Writer(tmp_path / "off", version=9) as writer:
        copies = {c.id: writer.add_connection(c.topic, c.msgtype, typestore=types) for c in reader.connections}
        for connection, t, data in reader.messages():
            if connection.topic in ("/odom", "/field"):
                message = types.deserialize_cdr(data, connection.msgtype)
                message.header.stamp.sec += 10_000 + offset * (connection.topic == topic)
                data = types.serialize_cdr(message, connection.msgtype)
            writer.write(copies[connection.id], t + 10**13, data)
    text = sanes("locate", tmp_path / "off", "--json")[1]
    assert "paired by arrival" in text and math.dist(json.loads(text[: text.index("}") + 1])["source"], (6, 3)) < 0.2


def test_a_killed_recorders_journal_is_read_and_left_alone(bag, tmp_path):
    live = next(rewrite(bag, tmp_path / "live", StoragePlugin.SQLITE3).glob("*.db3"))
    database = sqlite3.connect(live)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("INSERT INTO messages (topic_id, timestamp, data) SELECT topic_id, timestamp, data FROM messages")
    database.commit()
    killed = shutil.copytree(live.parent, tmp_path / "killed")
    database.close()
    before = fingerprint(killed)
    assert len(contents(killed)) == 2 * len(contents(bag)) and fingerprint(killed) == before


@pytest.mark.parametrize("name", ["missing", "junk.mcap", "junk.db3", "empty"])
def test_what_is_no_bag_is_refused(sanes, tmp_path, name):
    (tmp_path / "empty").mkdir()
    for junk in ("junk.mcap", "junk.db3"):
        (tmp_path / junk).write_text("no bag at all" * 20)
    code, text = sanes("report", tmp_path / name, "--out", tmp_path / "out")
    assert code == 2 and name in text


def fingerprint(folder):
    return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("name", ["olin_sqlite3", "tb3_jazzy_mcap"])
@pytest.mark.long
def test_real_bags_replay_through_the_safety_filter_and_stay_unchanged(data, sanes, tmp_path, name):
    folder, before = data / "bags" / name, fingerprint(data / "bags" / name)
    assert sanes("replay", folder, "--out", tmp_path)[0] == sanes("report", folder, "--out", tmp_path)[0] == 0
    opened = Bag(folder)

    def speeds(**overrides):
        steps = list(replay(opened, bag_scenario(opened, None, overrides)))
        assert np.mean([step.replayed.state == "stopped" for step in steps]) < 0.02
        return np.mean([step.replayed.linear for step in steps])

    assert speeds() > 0.1 and speeds(radius=1.5) < 0.3 * speeds()
    assert fingerprint(folder) == before


def test_the_lidars_mount_comes_from_tf_static(data):
    mount = bag_scenario(Bag(data / "bags" / "olin_sqlite3"), "turtlebot3", {}).controller.scan_mount
    assert mount[2] == pytest.approx(math.pi / 2, abs=0.01)


def test_memory_stays_flat_on_a_bag_ten_times_as_long(tmp_path):
    peaks = []
    for seconds in (100.0, 1000.0):
        writer = BagWriter(tmp_path / str(seconds))
        for t in np.arange(0, seconds, 0.2).tolist():
            writer.write("odom", t, messages.odometry(t, t, 0.0, 0.0))
            writer.write("scan", t, messages.laser_scan(Scan(t, 0.0, 0.0175, np.full(360, t), 0.12, 3.5)))
        writer.close()
        opened = Bag(tmp_path / str(seconds))
        tracemalloc.start()
        assert sum(1 for _ in opened.read("odom", "scan")) == 10 * seconds
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.6 * peaks[0]


@pytest.mark.parametrize(
    ("message", "member"),
    [
        (SimpleNamespace(illuminance=2.0), ""),
        (SimpleNamespace(range=2.0), ""),
        (SimpleNamespace(data=2), ""),
        (SimpleNamespace(data=[1.0, 2.0]), "data[1]"),
        (SimpleNamespace(gas=SimpleNamespace(ppm=2.0)), "gas.ppm"),
    ],
)
def test_a_reading_is_found_in_any_type(message, member):
    assert messages.read_number(message, member, "field") == 2.0 and messages.stamp_of(message, 7.0) == 7.0
    with pytest.raises(InputError, match="field_member"):
        messages.read_number(message, "nothing", "field")


def test_a_bag_keeps_the_qos_of_latched_topics(sanes, tmp_path):
    given = ("--set", "sim.duration=1", "--set", "sim.map_pose=true", "--set", "sim.give_map=true")
    assert sanes("run", "turtlebot3", *given, "--bag", "--out", tmp_path)[0] == 0
    with Reader(tmp_path / "bag") as reader:
        offered = {each.topic: each.ext.offered_qos_profiles[0].durability.name for each in reader.connections}
    latched = {topic for topic, durability in offered.items() if durability == "TRANSIENT_LOCAL"}
    assert latched == {"/state", "/map", "/sanes/parameters"} and offered["/scan"] == "VOLATILE"
