"""The parameters under which a bag is read."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.model import Array
from ..params.scenario import MobileScenario, PaperScenario, from_values, load, load_mobile
from ..ros import messages
from ..ros.clouds import is_a_cloud
from ..ros.transforms import MOUNTED, TransformTree
from .reader import Bag

MAX_ROWS = 20_000


def bag_scenario(bag: Bag, profile: str | None, overrides: Mapping[str, Any], namespace: str = "") -> MobileScenario:
    """`profile`, or else the bag's own parameters, or else turtlebot3. Mounts left at zero come from tf_static.

    `mounts_from_tf` is true in the result if the lidar's did.
    """
    recorded = None if profile else bag.first("sanes/parameters")
    scenario = None if recorded is None else from_values(messages.read_parameters(recorded) | dict(overrides))
    if not isinstance(scenario, MobileScenario):
        scenario = load_mobile(profile or "turtlebot3", overrides, namespace)
    if "tf_static" not in bag.roles or "odom" not in bag.roles:
        return scenario
    tree, settings, ros, odometry = TransformTree(), scenario.controller, scenario.ros, bag.first("odom")
    for role, _, message in bag.read("tf_static", "shared_tf_static"):
        tree.add(message, shared=role != "tf_static")
    for topic in MOUNTED if odometry else ():
        frames = messages.frame_of(first := bag.first(topic)), odometry.child_frame_id, messages.frame_of(odometry)
        topic = "cloud" if is_a_cloud(first) else topic
        if topic == "cloud" and any(settings.cloud_mount):
            continue
        if recorded is None:
            wanted = not any(getattr(settings, f"{topic}_mount"))
        else:  # as the nodes did
            wanted = bool(ros.mounts_from_tf) and f"{topic}_mount" not in overrides and tree.gives_a_mount(*frames)
        if frames[0] and (wanted or scenario.ros.mounts_from_tf is True):
            try:
                settings = tree.mounted(settings, topic, *frames)
                ros = replace(ros, mounts_from_tf=True) if topic in ("scan", "cloud") else ros
            except InputError as error:
                print(f"warning: {error}", file=sys.stderr)
    return replace(scenario, controller=settings, ros=ros)


def plant_scenario(bag: Bag, profile: str | None, overrides: Mapping[str, Any], namespace: str = "") -> PaperScenario:
    """The same for the bag of a user's own plant, where the last resort is real_plant."""
    recorded = None if profile else bag.first("sanes/parameters")
    if recorded is None:
        scenario = load(profile or "real_plant", overrides, namespace)
    else:
        scenario = from_values(messages.read_parameters(recorded) | dict(overrides))
    if not isinstance(scenario, PaperScenario):
        raise InputError(
            f"{bag.path} is of the paper's nodes, but its parameters are a base's: give --profile real_plant"
        )
    return scenario


class Thinned:
    """An even sample of a stream of rows, in bounded memory."""

    def __init__(self, width: int, limit: int = MAX_ROWS) -> None:
        self.width = width
        self._rows, self._count, self._seen, self._stride = np.zeros((limit, width)), 0, 0, 1

    def add(self, *row: float) -> None:
        if self._count == len(self._rows):
            self._count, self._stride = self._count // 2, 2 * self._stride
            self._rows[: self._count] = self._rows[::2].copy()
        if self._seen % self._stride == 0:
            self._rows[self._count] = row
            self._count += 1
        self._seen += 1

    @property
    def rows(self) -> Array:
        """Those that are finite, in order of their first column."""
        rows = self._rows[: self._count]
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows[np.argsort(rows[:, 0], kind="stable")]
