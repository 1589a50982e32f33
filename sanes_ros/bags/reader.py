"""A bag as the controller's topics, one message at a time."""

from __future__ import annotations

import contextlib
import math
import re
import struct
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import zstandard
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from ..core.errors import InputError
from ..ros import messages
from ..ros.graph import INSPECTION, MAP_TOPICS, PLANT_TOPICS, ROBOT_TOPICS, STATUS, TOPIC_TYPES
from . import topics as topic_rules
from .storage import MAX_RECORD_BYTES, ZSTD_MAGIC, Channel, Damaged, Record, read_records

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd", ".bag")
_BY_NAME = {role: TOPIC_TYPES[role] for role in ("map", "state", "source", INSPECTION)} | {
    STATUS: "sensor_msgs/msg/JointState"
}


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.name == "metadata.yaml" or path.name.lower().endswith(_SUFFIXES)


def _storage_files(path: Path) -> list[Path]:
    """From the folder's own listing, since a killed recorder leaves no metadata.yaml."""
    if not path.exists():
        raise InputError(f"{path}: no such bag; check the path")
    path = path.parent if path.name == "metadata.yaml" else path / "bag" if (path / "bag").is_dir() else path
    files = [file for file in (path.iterdir() if path.is_dir() else [path]) if file.name.lower().endswith(_SUFFIXES)]
    if not files:
        raise InputError(f"{path}: not a bag; give a rosbag2 folder, or an .mcap, .db3 or .bag file")
    files = [file for file in files if file.suffix.lower() != ".bag"] or files  # a conversion may lie beside its source
    whole = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    return sorted(whole, key=lambda file: [part.zfill(20) for part in re.split(r"(\d+)", file.name)])


def _spaced(records: Iterator[Record], periods: Mapping[str, float]) -> Iterator[Record]:
    """`periods` are by topic, in nanoseconds."""
    taken_at: dict[str, int] = {}
    skipped: dict[str, Record] = {}
    for record in records:
        topic, logged = record[0].topic, record[1]
        if topic in taken_at and 0 <= logged - taken_at[topic] < periods[topic]:
            skipped[topic] = record
            continue
        if topic in periods:
            taken_at[topic] = logged
            skipped.pop(topic, None)
        yield record
    yield from skipped.values()


class Bag:
    """`roles` maps a robot's topics, or a plant's, to the bag's: as `named`, or by name and type."""

    def __init__(self, path: Path, named: Mapping[str, str | None] | None = None, namespace: str = "") -> None:
        self.path, self._files = path, _storage_files(path)
        self._stores = [get_typestore(store) for store in (Stores.ROS2_JAZZY, Stores.ROS2_HUMBLE)]
        self._ros1_store = get_typestore(Stores.EMPTY)
        self._warned: set[str] = set()
        self.channels: dict[str, Channel] = {}
        first, last = math.inf, -math.inf
        for channel, last, _ in self._records():
            self.channels[channel.topic], first = channel, first if first < last else last
        self.duration = max(last - first, 0) * 1e-9
        """Seconds."""
        if not self.channels:
            raise InputError(f"{path}: no message can be read; record it again")
        self._types = {topic: channel.type for topic, channel in self.channels.items()}
        self._prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        self.roles: dict[str, str] = {}
        own = topic_rules.candidates(self._inside(), "sanes/parameters")
        self._assign("sanes/parameters", own[0] if own else None)
        settings = self.first("sanes/parameters") if len(own) == 1 else None
        recorded = {} if settings is None else messages.read_topics(settings)
        for role in PLANT_TOPICS if "theta" in recorded or topic_rules.is_a_plant(self._inside()) else ROBOT_TOPICS:
            self._assign(role, self._find(role, (named or {}).get(role), recorded.get(role)))
        for role in ("tf_static", "tf"):
            self._assign(role, self._nearest(role, MAP_TOPICS["tf"]))
            if self.roles.get(role, f"/{role}") != f"/{role}" and f"/{role}" in self.channels:
                self.roles[f"shared_{role}"] = f"/{role}"
        for role, kind in _BY_NAME.items():
            self._assign(role, self._nearest(role, kind))

    def _assign(self, role: str, topic: str | None) -> None:
        if topic is not None:
            self.roles[role] = topic

    def _inside(self) -> dict[str, str]:
        """The types of the topics in the namespace."""
        return {topic: kind for topic, kind in self._types.items() if topic.startswith(self._prefix)}

    def _nearest(self, name: str, kind: str) -> str | None:
        """The topic `name` of the innermost namespace that holds the robot's odometry, or else the only one."""
        odom = self.roles.get("odom", self._prefix)
        topics = [topic for topic, its in self._types.items() if topic.endswith(f"/{name}") and its == kind]
        above = [topic for topic in topics if odom.startswith(topic.removesuffix(name))]
        return max(above, key=len, default=topics[0] if len(topics) == 1 else None)

    def _find(self, role: str, named: str | None, recorded: str | None) -> str | None:
        fitting, flag = topic_rules.fitting(self._types, role), f"--{role.replace('_', '-')}-topic"
        if named:
            topic = next((t for t in (self._prefix + named, f"/{named.lstrip('/')}") if t in fitting), None)
            if topic is None:
                raise InputError(f"{self.path} has no topic {named} that fits {flag}: use one of {', '.join(fitting)}")
            return topic
        if recorded in fitting:
            return recorded
        matches = topic_rules.candidates(self._inside(), role)
        if len(matches) > 1:
            raise InputError(f"{self.path}: {' and '.join(matches)} could each be {role}; give --namespace or {flag}")
        if matches or (role == "distance" and "scan" in self.roles):
            return matches[0] if matches else None
        ours = "sanes/parameters" in self.roles
        guesses = topic_rules.guesses(self._inside(), role, ours) or topic_rules.guesses(self._types, role, ours) * ours
        guesses = [topic for topic in guesses if topic not in self.roles.values()]
        if len(guesses) == 1:
            self._warn(f"taking {guesses[0]} for {role}; {flag} names another")
        elif guesses:
            self._warn(f"{' and '.join(guesses)} could each be {role}, so none is used; give {flag}")
        return guesses[0] if len(guesses) == 1 else None

    def require(self, *roles: str) -> None:
        for role in roles:
            if role not in self.roles:
                fitting = ", ".join(topic_rules.fitting(self._types, role))
                fix = f"give --{role}-topic one of {fitting}" if fitting else "record it too"
                raise InputError(f"{self.path} has no {role} topic: {fix}")

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            print(f"warning: {text}", file=sys.stderr)

    def _records(self) -> Iterator[Record]:
        for file in self._files:
            try:
                yield from read_records(file)
            except Damaged as damage:
                self._warn(f"{file} is truncated or damaged ({damage}); using what is readable")

    def _define(self, channel: Channel, store: Any) -> None:
        """Teach `store` the channel's type, from the definition that the bag carries."""
        if channel.type not in store.fielddefs:
            try:
                types = get_types_from_msg(channel.definition, channel.type) if channel.definition else {}
                store.register({name: fields for name, fields in types.items() if name not in store.fielddefs})
                store.fielddefs[channel.type]
            except (TypesysError, KeyError):
                raise InputError(
                    f"{self.path} does not define {channel.type} on {channel.topic}: "
                    "record as MCAP, by launching with storage:=mcap"
                ) from None

    def _decode(self, channel: Channel, data: bytes) -> Any:
        stores = [self._ros1_store] if channel.is_ros1 else self._stores
        self._define(channel, stores[0])
        for store in stores:
            with contextlib.suppress(
                SerdeError, AssertionError, ValueError, KeyError, struct.error, zstandard.ZstdError
            ):
                if channel.is_ros1:
                    return store.deserialize_ros1(data, channel.type)
                packed = data.startswith(ZSTD_MAGIC)
                return store.deserialize_cdr(
                    zstandard.decompress(data, MAX_RECORD_BYTES) if packed else data, channel.type
                )
        self._warn(f"some messages on {channel.topic} are damaged, and were skipped")
        return None

    def read(self, *roles: str, every: Mapping[str, float] | None = None) -> Iterator[tuple[str, float, Any]]:
        """The role, arrival time and message of each record on the topics of `roles`, in the order recorded.

        Of a role in `every`, it gives one in so many seconds, and the last one at the end.
        """
        wanted: dict[str, list[str]] = {}
        for role in (role for role in self.roles if role in roles):  # one sensor may be both field and hazard
            wanted.setdefault(self.roles[role], []).append(role)
        periods = {self.roles[role]: 1e9 * period for role, period in (every or {}).items() if role in self.roles}
        for channel, logged, data in _spaced(self._records(), periods) if wanted else ():
            if channel.topic in wanted and (message := self._decode(channel, data)) is not None:
                yield from ((role, round(logged * 1e-9, 9), message) for role in wanted[channel.topic])

    def first(self, role: str) -> Any:
        return next((message for _, _, message in self.read(role)), None)
