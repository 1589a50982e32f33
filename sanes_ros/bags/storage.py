"""The raw records of a bag. Those of ROS 2 are read without an index, so that a damaged file gives what it holds."""

from __future__ import annotations

import contextlib
import io
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lz4.frame
import zstandard
from rosbags import rosbag1

MAX_RECORD_BYTES = 256_000_000
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6


class Damaged(Exception):
    """The file ends early or is corrupt from here on."""


@dataclass(frozen=True)
class Channel:
    topic: str
    type: str
    definition: str = ""
    is_ros1: bool = False


Record = tuple[Channel, int, bytes]
"""A message's channel, the nanosecond when it was logged, and its bytes."""


def _strings(body: bytes, offset: int, count: int) -> list[str]:
    found = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, offset)
        found.append(body[offset + 4 : offset + 4 + size].decode(errors="replace"))
        offset += 4 + size
    return found


def _mcap_records(stream: Any, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
    while head := stream.read(9):
        opcode, size = struct.unpack("<BQ", head)
        unfinished = opcode == _CHUNK and size == 2**64 - 1
        if size > MAX_RECORD_BYTES and not unfinished:
            raise Damaged(f"a record is larger than the limit of {MAX_RECORD_BYTES / 1e6:g} MB")
        body = stream.read(min(size, MAX_RECORD_BYTES))
        if opcode == _FOOTER:
            return
        if opcode == _CHUNK and not in_chunk:
            # A chunk that was cut short still holds whole messages.
            (compression,) = _strings(body, 28, 1)
            inner: Any = io.BytesIO(body[40 + len(compression) :])
            if compression == "zstd":
                inner = io.BufferedReader(zstandard.ZstdDecompressor().stream_reader(inner))
            yield from _mcap_records(lz4.frame.open(inner) if compression == "lz4" else inner, in_chunk=True)
        if len(body) < size:
            raise Damaged("it ends in the middle of a record")
        yield opcode, body
    if not in_chunk:
        raise Damaged("it has no footer")


def _read_mcap(path: Path) -> Iterator[Record]:
    schemas: dict[bytes, list[str]] = {}
    channels: dict[bytes, Channel] = {}
    with path.open("rb") as stream:
        if stream.read(8) != _MCAP_MAGIC:
            raise Damaged("it is not an MCAP file")
        for opcode, body in _mcap_records(stream):
            if opcode == _SCHEMA:
                schemas[body[:2]] = _strings(body, 2, 3)
            elif opcode == _CHANNEL:
                name, _, definition = schemas.get(body[2:4], ["", "", ""])
                channels[body[:2]] = Channel(_strings(body, 4, 1)[0], name, definition)
            elif opcode == _MESSAGE and body[:2] in channels:
                yield channels[body[:2]], struct.unpack_from("<Q", body, 6)[0], body[22:]


def _read_sqlite(path: Path, is_copy: bool) -> Iterator[Record]:
    uri = path.resolve().as_uri() + ("" if is_copy else "?immutable=1")
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # lets SQLite open a file that is shorter than it claims
        definitions = {}
        with contextlib.suppress(sqlite3.OperationalError):  # older bags hold no definitions
            definitions = dict(
                database.execute("SELECT topic_type, encoded_message_definition FROM message_definitions")
            )
        topics = database.execute("SELECT id, name, type FROM topics").fetchall()
        channels = {number: Channel(name, kind, definitions.get(kind, "")) for number, name, kind in topics}
        for number, logged, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            if number in channels and isinstance(data, bytes):
                yield channels[number], logged, data


def _read_ros1(path: Path) -> Iterator[Record]:
    try:
        with rosbag1.Reader(path) as reader:
            channels = {
                c.id: Channel(f"/{c.topic.lstrip('/')}", c.msgtype, c.msgdef.data, is_ros1=True)
                for c in reader.connections
            }
            for connection, logged, data in reader.messages():
                yield channels[connection.id], logged, data
    except (rosbag1.ReaderError, AssertionError, KeyError, ValueError, OSError) as error:
        raise Damaged(f"{str(error).rstrip('.')}; a ROS 1 bag needs its index, which `rosbag reindex` mends") from None


def read_records(path: Path) -> Iterator[Record]:
    """Every record of a ROS 1 .bag, or an .mcap or .db3 file, which may be compressed. The file is never written to."""
    try:
        if path.suffix.lower() == ".bag":
            yield from _read_ros1(path)
            return
        with tempfile.TemporaryDirectory() as scratch:
            copy, journal = Path(scratch) / path.name.removesuffix(".zstd"), Path(f"{path}-wal")
            if path.suffix == ".zstd":
                with path.open("rb") as packed, copy.open("wb") as unpacked:
                    zstandard.ZstdDecompressor().copy_stream(packed, unpacked)
                path = copy
            elif journal.exists():  # a killed recorder's last messages; SQLite must write to recover them
                shutil.copyfile(journal, f"{copy}-wal")
                path = shutil.copyfile(path, copy)
            yield from _read_mcap(path) if path.suffix.lower() == ".mcap" else _read_sqlite(path, path == copy)
    except (struct.error, sqlite3.DatabaseError, zstandard.ZstdError, EOFError, RuntimeError) as error:
        raise Damaged(str(error)) from None
