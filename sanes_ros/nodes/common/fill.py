"""rclpy messages from type names and nested dicts."""

from __future__ import annotations

import importlib.util
from typing import Any

from ...core.errors import InputError
from ...ros.messages import Fields


def message_class(name: str) -> Any:
    """The class of `package/msg/Type` or `package/Type`."""
    parts = name.split("/")
    try:
        return getattr(importlib.import_module(f"{parts[0]}.msg"), parts[-1])
    except (ImportError, AttributeError, ValueError, TypeError):
        raise InputError(
            f"message type {name} is not installed: check its spelling, and source its workspace"
        ) from None


def can_carry_transforms() -> bool:
    """Every installation of ROS 2 has tf2_msgs, but the wheels of rclpy do not."""
    return importlib.util.find_spec("tf2_msgs") is not None


def fill(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(message, name), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            kind = message_class(message.get_fields_and_field_types()[name].removeprefix("sequence<").rstrip(">"))
            setattr(message, name, [fill(kind(), item) for item in value])
        else:
            setattr(message, name, value)
    return message
