"""Options that several subcommands share."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..params.rcl_yaml import parse_value
from ..params.scenario import MobileScenario
from ..ros.graph import ROBOT_TOPICS, check_ros_name

if TYPE_CHECKING:
    from ..bags.reader import Bag


def assignments(items: Iterable[str]) -> dict[str, Any]:
    """The values of `--set NAME=VALUE`, read as a parameter file would read them."""
    values = {}
    for item in items:
        name, found, text = item.replace(":=", "=", 1).partition("=")
        if not found:
            raise InputError(f"--set {item}: write NAME=VALUE, such as delay=2.5")
        try:
            values[name.strip().lower()] = parse_value(text)
        except InputError as error:
            raise InputError(f"--set {item}: {error}") from None
    return values


def named_topics(arguments: Namespace) -> dict[str, str | None]:
    """What `--odom-topic` and its like were given, by role."""
    named = {role: getattr(arguments, f"{role}_topic") for role in ROBOT_TOPICS}
    for name in filter(None, (*named.values(), arguments.namespace)):
        check_ros_name(name)
    return named


def open_bag(path: Path, arguments: Namespace, **defaults: Any) -> tuple[Bag, MobileScenario]:
    from ..bags.reader import Bag
    from ..bags.scenario import bag_scenario

    bag = Bag(path, named_topics(arguments), arguments.namespace)
    if "theta" in bag.roles:
        raise InputError(f"{path} is of the paper's nodes on a plant, and not of a robot: use `sanes report`")
    return bag, bag_scenario(bag, arguments.profile, defaults | assignments(arguments.set), arguments.namespace)
