"""The package's declarations as ROS parameters."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...core.errors import InputError
from ...params.scenario import Scenario, declared, from_values, to_values, with_changes


class Parameters:
    """Checks what the node was given, and declares the rest. Live ones are set on `base`, and the others follow it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        given = {name: node.get_parameter(name).value for name in node.get_parameters_by_prefix("")}
        self.scenario: Scenario = from_values(given)
        self.on_change: list[Callable[[], None]] = []
        values = to_values(self.scenario)
        self._declared = declared(values["plant"])
        for name in given.keys() & values.keys():
            node.undeclare_parameter(name)
        node.declare_parameters("", [self._declaration(name, value) for name, value in values.items()], True)
        self.is_in_charge = self._may_set = node.get_name() in ("base", "safety_filter")
        self.changed: dict[str, Any] = {}
        """The values that were set while running."""
        node.add_on_set_parameters_callback(self._check)

    def _declaration(self, name: str, value: Any) -> tuple[str, Any, ParameterDescriptor]:
        d = self._declared[name]
        meaning = f"{d.meaning} [{d.unit}]" if d.unit else d.meaning
        # Typed by our own check, which takes 5 for 5.0 and gives the reason for a refusal.
        descriptor = ParameterDescriptor(description=meaning, additional_constraints=d.allowed, dynamic_typing=True)
        return name, (list(value) or None) if isinstance(value, tuple) else value, descriptor

    def _check(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {p.name: p.value for p in parameters if p.name in self._declared}
        try:
            for name in changes:
                if not self._declared[name].live:
                    raise InputError(f"{name} cannot change safely while running: edit the file and launch again")
                if not self._may_set:
                    raise InputError(f"set {name} on the base node; the other nodes follow it")
            self.scenario = with_changes(self.scenario, changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        # A fence's file also settles its frame.
        self.changed |= {
            name: to_values(self.scenario)[name] for name in (*changes, *["fence_frame"] * ("fence" in changes))
        }
        for callback in self.on_change:
            callback()
        return SetParametersResult(successful=True)

    def adopt(self, changed: dict[str, Any]) -> None:
        """Take on the values that were set on the base node."""
        mine = json.loads(json.dumps(self.changed))
        self._may_set = True
        self._node.set_parameters(
            [Parameter(name, value=value) for name, value in changed.items() if mine.get(name) != value]
        )
        self._may_set = self.is_in_charge
