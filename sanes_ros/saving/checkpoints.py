"""Where a robot keeps its searches: a numbered file for each, since its clock may be wrong after a power cut."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ..core.saved_search import SavedSearch
from ..core.values import State
from .formats import load_search


def checkpoint_folder(given: str, namespace: str) -> Path:
    """From the parameter `checkpoints`. Each robot's namespace has a folder of its own."""
    return Path(given or Path(os.environ.get("ROS_HOME") or "~/.ros", "sanes")).expanduser() / namespace.strip("/")


def _by_number(folder: Path) -> dict[int, Path]:
    matches = (re.fullmatch(r"search-(\d+)\.npz", path.name) for path in folder.glob("search-*.npz"))
    return {int(match[1]): folder / match[0] for match in matches if match}


def next_checkpoint(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder / f"search-{max(_by_number(folder), default=0) + 1:04}.npz"


def to_resume(folder: Path) -> tuple[SavedSearch | None, str]:
    """The newest search, unless it has its verdict, which may no longer hold; and a line for the log."""
    if not (paths := _by_number(folder)):
        return None, f"{folder} holds no search to resume, so the next one is new"
    saved = load_search(path := paths[max(paths)])
    if saved.inspection.state in (State.FOUND, State.CLEAR, State.UNREACHABLE):
        return None, f"{path} has ended {saved.inspection.state}, so the next search is new"
    return saved, f"the next search goes on from {path}"
