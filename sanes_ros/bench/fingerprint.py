"""Which code made a run, so that a saved one is not mistaken for today's."""

from __future__ import annotations

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from ..params.share import share_directory
from .controllers import source_file

_PACKAGE = Path(__file__).parent.parent
_LIBRARIES = ("numpy", "scipy", "osqp", "scikit-learn", "cernml-extremum-seeking", "cbfpy")


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return ""


@cache
def fingerprint(controller: str) -> str:
    """A hash of the package, its profiles, its libraries' versions, and the file of a user's own `controller`."""
    files = [*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.json"), *(share_directory() / "config").glob("*.yaml")]
    digests = sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in (*files, *source_file(controller)))
    return hashlib.sha256(" ".join([*digests, *map(_version, _LIBRARIES)]).encode()).hexdigest()[:16]
