"""Named arrays in a NumPy archive: written whole or not at all, and read without running any code."""

from __future__ import annotations

import io
import os
import threading
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError

FORMAT_VERSION = 1
MAX_BYTES = 256_000_000
"""Of a file, and of what it unpacks to."""
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    OSError,
    RuntimeError,
    MemoryError,
)


def packed(arrays: Mapping[str, Any]) -> bytes:
    np.savez_compressed(data := io.BytesIO(), format=FORMAT_VERSION, **arrays)
    return data.getvalue()


def unpacked(data: bytes, name: object, most: int = 0) -> dict[str, Any]:
    """`name` says in a refusal where the bytes are from. They may unpack to `most`, by default `MAX_BYTES`."""
    most = most or MAX_BYTES
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > most:
                raise InputError(f"{name} unpacks to more than the limit of {most / 1e6:g} MB: give a saved search")
            # Each member is read to its end first, since only then is its checksum tested.
            members = {each.removesuffix(".npy"): io.BytesIO(archive.read(each)) for each in archive.namelist()}
        arrays = {key: np.lib.format.read_array(each, allow_pickle=False) for key, each in members.items()}
        version = int(arrays.pop("format"))
    except InputError:
        raise
    except _DAMAGE:
        raise damaged(name) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format {version}, and this release reads up to {FORMAT_VERSION}: upgrade sanes_ros"
        )
    return arrays


def damaged(name: object) -> InputError:
    return InputError(f"{name} is damaged, or is no saved search: use an earlier copy, or start a new search")


def read(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES / 1e6:g} MB: give a saved search")
        return unpacked(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def write(path: Path, arrays: Mapping[str, Any]) -> None:
    """A kill or a power cut at any moment leaves either the old file or the new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}-{threading.get_ident()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(packed(arrays))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); check its folder and the free space") from None
    finally:
        if draft.is_file():
            draft.unlink()
