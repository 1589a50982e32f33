"""Read and write ROS 2 parameter files by the rules of rcl, which differ from PyYAML's."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from ..core.declare import MAX_LIST_LENGTH
from ..core.errors import InputError
from ..textfile import read_text

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_NODES = 20_000
_TRUE, _FALSE = ("y", "yes", "true", "on"), ("n", "no", "false", "off")
_BOOLEANS = {form(word): word in _TRUE for word in _TRUE + _FALSE for form in (str.lower, str.title, str.upper)}
_SPECIAL = re.compile(r"\.(nan|NaN|NAN)|[-+]?\.(inf|Inf|INF)")


def _scalar(node: yaml.ScalarNode) -> Any:
    text = node.value
    if node.style or node.tag == "tag:yaml.org,2002:str":
        return text
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if re.fullmatch(r"[-+]?(0[xX][0-9a-fA-F]{1,16}|0[0-7]{0,21}|[1-9][0-9]{0,18})", text):
        return int(text, 16 if "x" in text.lower() else 8 if text.lstrip("+-")[0] == "0" else 10)
    try:
        return text if "_" in text else float(text.replace(".", "") if _SPECIAL.fullmatch(text) else text)
    except ValueError:
        return text


class _Composer(yaml.BaseLoader):
    """Keeps repeated keys, leaves scalars untyped, and refuses aliases and what is too large before it costs much."""

    _depth = _nodes = 0

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        return "untagged"

    def compose_node(self, parent: Any, index: Any) -> Any:
        line = self.peek_event().start_mark.line + 1
        if self.check_event(yaml.AliasEvent):
            raise InputError(f"line {line}: ROS does not accept YAML aliases; write the value out")
        if self._depth >= MAX_DEPTH:
            raise InputError(f"line {line}: nested deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(index, int) and index >= MAX_LIST_LENGTH:
            raise InputError(f"line {line}: a list is longer than the limit of {MAX_LIST_LENGTH} entries; shorten it")
        if self._nodes >= MAX_NODES:
            raise InputError(f"line {line}: past the limit of {MAX_NODES:,} names and values; use a smaller file")
        self._nodes += 1
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


def _compose(text: str) -> list[yaml.Node]:
    try:
        return list(yaml.compose_all(text, Loader=_Composer))
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", error)
        raise InputError(f"{where}not valid YAML ({problem}); indent with spaces, and start notes with #") from None


def _value(node: yaml.Node) -> Any:
    if isinstance(node, yaml.ScalarNode):
        return _scalar(node)
    if isinstance(node, yaml.SequenceNode) and all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return [_scalar(item) for item in node.value]
    raise InputError(f"line {node.start_mark.line + 1}: a value is one word, one number or a flat list")


def parse_value(text: str) -> Any:
    """One value as it is written in a file, such as `1e-4` or `[1, 2]`."""
    nodes = _compose(text)
    return _value(nodes[0]) if nodes else ""


def _entries(node: yaml.Node) -> list[tuple[str, yaml.Node]]:
    if isinstance(node, yaml.MappingNode):
        return [(str(_value(key) if not isinstance(key, yaml.ScalarNode) else key.value), v) for key, v in node.value]
    if node.value == "":
        return []
    raise InputError(f"line {node.start_mark.line + 1}: parameters belong under `/**:` and `ros__parameters:`")


def _flatten(node: yaml.Node, prefix: str, values: dict[str, Any]) -> None:
    for key, child in _entries(node):
        if isinstance(child, yaml.MappingNode):
            _flatten(child, f"{prefix}{key}.", values)
        else:
            values[prefix + key] = _value(child)


def _collect(node: yaml.Node, name: str, blocks: dict[str, dict[str, Any]]) -> None:
    for key, child in _entries(node):
        if key.lower() == "ros__parameters":
            _flatten(child, "", blocks.setdefault(name, {}))
        else:
            _collect(child, f"{name}/{key.strip('/')}".rstrip("/"), blocks)


def _read(path: Path) -> str:
    """The file's text, less a title on its first line."""
    return re.sub(r"\A[A-Za-z][^:\n]*$", "", read_text(path, MAX_BYTES), count=1, flags=re.MULTILINE)


def read_blocks(path: Path) -> dict[str, dict[str, Any]]:
    """The file's values by node pattern, in the order in which rcl applies them."""
    blocks: dict[str, dict[str, Any]] = {}
    text = _read(path)
    try:
        for document in _compose(text):
            _collect(document, "", blocks)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return blocks


def read_mapping(path: Path) -> dict[str, Any]:
    """A plain YAML file of names and values, such as a map's, with its names in lower case."""
    values: dict[str, Any] = {}
    text = _read(path)
    try:
        for document in _compose(text):
            if isinstance(document, yaml.MappingNode):
                _flatten(document, "", values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return {name.lower(): value for name, value in values.items()}


def values_for(blocks: Mapping[str, Mapping[str, Any]], nodes: Iterable[str]) -> dict[str, Any] | None:
    """The values addressed to any of the fully named `nodes`, later blocks winning; None if no block is."""
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    names, values = list(nodes), None
    for pattern, block in blocks.items():
        expression = "".join(wildcards.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
        if any(re.fullmatch(expression, name) for name in names):
            values = {**(values or {}), **block}
    return values


def dump(values: Mapping[str, Any], comments: Mapping[str, str] | None = None) -> str:
    """A file that gives `values` to every node. ROS cannot type an empty list, so those are left out."""
    notes = {name: f"  # {' '.join(text.split())}" for name, text in (comments or {}).items()}
    lines = [
        f"    {name}: {json.dumps(value, ensure_ascii=False)}{notes.get(name, '')}"
        for name, value in values.items()
        if value != ()
    ]
    return "\n".join(["/**:", "  ros__parameters:", *lines, ""])
