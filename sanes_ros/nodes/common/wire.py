"""Stage values as sensor_msgs/JointState, the standard message that is a stamp and named float64s.

Each number has a name such as `field.gradient[1]` or `barriers.0.value`, so a plotting tool can show it.
A text is a name alone: `state=found`. So is a mask or a long array: `belief.sides=float64:300:` and then base64.
"""

from __future__ import annotations

import base64
import dataclasses
import re
import typing
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from sensor_msgs.msg import JointState

from ...ros import messages
from .fill import fill

Value = TypeVar("Value")
_MOST_NAMED = 64  # numbers in one of the belief's arrays; naming more would cost more than the stage itself


@lru_cache(maxsize=256)
def _names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [name + "".join(f"[{i}]" for i in index) for index in np.ndindex(shape)] or [f"{name}[]"]


def _flatten(value: Any, prefix: str, names: list[str], numbers: list[float]) -> None:
    for name, item in vars(value).items():
        if dataclasses.is_dataclass(item):
            _flatten(item, f"{prefix}{name}.", names, numbers)
        elif isinstance(item, tuple):
            for number, each in enumerate(item):
                _flatten(each, f"{prefix}{name}.{number}.", names, numbers)
        elif isinstance(item, str):
            names.append(f"{prefix}{name}={item}")
            numbers.append(0.0)
        elif (
            isinstance(item, np.ndarray)
            and prefix.startswith("belief")
            and (item.size > _MOST_NAMED or item.dtype == bool)
        ):
            shape = ",".join(map(str, item.shape))
            names.append(f"{prefix}{name}={item.dtype}:{shape}:{base64.b64encode(item.tobytes()).decode()}")
            numbers.append(0.0)
        elif item is not None:
            array = np.asarray(item, dtype=float)
            names += _names(prefix + name, array.shape)
            numbers += array.ravel().tolist() or [0.0]


def encode(value: Any) -> JointState:
    names: list[str] = []
    numbers: list[float] = []
    _flatten(value, "", names, numbers)
    return fill(JointState(), {"header": messages.header(value.time), "name": names, "position": numbers})


@lru_cache(maxsize=64)
def _layout(names: tuple[str, ...]) -> dict[str, Any]:
    """Each member's text, or its first position and shape."""
    layout: dict[str, Any] = {}
    for position, entry in enumerate(names):
        name, is_text, text = entry.partition("=")
        name, *indices = name.replace("]", "").split("[")
        shape = (0, 2) if indices == [""] else tuple(int(i) + 1 for i in indices)
        layout[name] = text if is_text else (layout.get(name, (position,))[0], shape)
    return layout


@cache
def _members(kind: type) -> dict[str, Any]:
    """Each member's type, without its `| None`."""
    hints = typing.get_type_hints(kind)
    return {name: typing.get_args(h)[0] if type(None) in typing.get_args(h) else h for name, h in hints.items()}


def _build(kind: Any, prefix: str, layout: dict[str, Any], numbers: Any) -> Any:
    members = {}
    for name, member in _members(kind).items():
        entry = layout.get(prefix + name)
        if dataclasses.is_dataclass(member) and any(key.startswith(f"{prefix}{name}.") for key in layout):
            entry = _build(member, f"{prefix}{name}.", layout, numbers)
        elif typing.get_origin(member) is tuple:
            parts = dict.fromkeys(re.findall(rf"^{prefix}{name}\.\d+\.", "\n".join(layout), re.MULTILINE))
            entry = tuple(_build(typing.get_args(member)[0], part, layout, numbers) for part in parts)
        elif isinstance(entry, str) and typing.get_origin(member) is np.ndarray:
            dtype, sizes, data = entry.split(":")
            entry = np.frombuffer(base64.b64decode(data), dtype).reshape([int(size) for size in sizes.split(",")])
        elif isinstance(entry, str):
            entry = member(entry)
        elif entry is not None:
            first, shape = entry
            entry = numbers[first : first + np.prod(shape)].reshape(shape) if shape else member(numbers[first])
        members[name] = entry
    return kind(**members)


def decode(kind: type[Value], message: JointState) -> Value:
    return _build(kind, "", _layout(tuple(message.name)), np.array(message.position))
