"""The package's declarations as ROS parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, ParameterEvent, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_parameter_events

from ..core.errors import InputError
from ..params.scenario import Scenario, declared, from_values, to_values, with_changes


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
        self._may_set = node.get_name() in ("base", "safety_filter")
        node.add_on_set_parameters_callback(self._check)
        if not self._may_set and values["plant"] == "mobile":
            node.create_subscription(ParameterEvent, "/parameter_events", self._follow, qos_profile_parameter_events)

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
        for callback in self.on_change:
            callback()
        return SetParametersResult(successful=True)

    def _follow(self, event: ParameterEvent) -> None:
        if event.node == f"{self._node.get_namespace().rstrip('/')}/base" and event.changed_parameters:
            changed = [Parameter.from_parameter_msg(p) for p in event.changed_parameters if p.name in self._declared]
            self._may_set = True
            self._node.set_parameters(changed)
            self._may_set = False
