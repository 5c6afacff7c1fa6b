"""YAML text to plain data, with the line of every key.

PyYAML parses. The data is built here from its events, because its constructors follow YAML 1.1 (`1e-3` is text,
`no` is false, `010` is 8), let a repeated key win silently, and bound neither nesting nor aliases.
"""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from shields.common import InputError

MAX_DEPTH = 32
MAX_VALUES = 200_000
"""Counted with every alias written out."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3}){0,9}")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,32}")
_REAL = re.compile(r"[-+]?([0-9]+([.,][0-9]+|\.)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_BEFORE_COMMA, _AFTER_COMMA = re.compile(r"[-+]?[0-9]+"), re.compile(r"[0-9]+([eE][-+]?[0-9]+)?")
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map"))}


@dataclass
class Node:
    """A value, the line it starts on, and the same for what it holds (by index, or by lower-case key)."""

    value: Any
    line: int
    children: dict[str | int, "Node"] = field(default_factory=dict)
    key: str = ""
    size: int = 1
    depth: int = 0

    def data(self) -> Any:
        """Fresh dicts and lists, so that aliases share nothing."""
        if self.value is dict:
            return {child.key: child.data() for child in self.children.values()}
        return [child.data() for child in self.children.values()] if self.value is list else self.value


def parse(text: str, name: str) -> Node:
    """The one document in `text`. Errors start with `name` and the line."""
    lines = [line.rstrip() for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        content = line.lstrip()
        if "\t" in line[: len(line) - len(content)] and not content.startswith("#"):
            raise InputError(f"{name}:{number}: YAML is indented with spaces, and this line has a tab")
    text = "\n".join(lines).replace("\t", " ")
    try:
        return _Builder(text, name).document()
    except yaml.MarkedYAMLError as error:
        mark, start = error.problem_mark, error.context_mark
        context = f" ({error.context} from line {start.line + 1})" if error.context and start else ""
        raise InputError(f"{name}:{mark.line + 1 if mark else 1}: not valid YAML: {error.problem}{context}") from None
    except yaml.reader.ReaderError as error:
        number = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}:{number}: not valid YAML: character {error.character:#x} is not allowed") from None


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        self.events = yaml.parse(text, yaml.SafeLoader)
        self.name = name
        self.anchors: dict[str, Node] = {}
        self.line = 1

    def document(self) -> Node:
        found = None
        while not isinstance(event := self.take(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (node := self.node(event, 0)).value is not None:
                if found:
                    raise self.error("a second YAML document starts here. Keep one a file", node.line)
                found = node
        if not found:
            raise InputError(f"{self.name}: the file is empty")
        return found

    def take(self) -> Any:
        try:
            event: Any = next(self.events)
        except (ValueError, OverflowError):
            raise self.error("not valid YAML: an escape or directive after this point is out of range") from None
        self.line = event.start_mark.line + 1
        return event

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}:{line or self.line}: {message}")

    def node(self, event: Any, depth: int) -> Node:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(f"*{event.anchor} refers to no finished &{event.anchor} above it")
            return self.anchors[event.anchor]
        if event.tag not in _PLAIN_TAGS:
            raise self.error(f"the tag {event.tag.replace('tag:yaml.org,2002:', '!!')} is not allowed: use plain data")
        if isinstance(event, yaml.ScalarEvent):
            node = Node(self.scalar(event), self.line)
        else:
            node = self.collection(event, depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def scalar(self, event: Any) -> Any:
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return event.value
        word = event.value.lower().replace("−", "-")
        if word in _WORDS:
            return _WORDS[word]
        if _THOUSANDS.fullmatch(word):
            raise self.error(f"{word} is ambiguous: write {word.replace(',', '.')} or {word.replace(',', '')}")
        if _INTEGER.fullmatch(word) or _HEXADECIMAL.fullmatch(word):
            return int(word, 16 if "x" in word else 10)
        if word in (".inf", "+.inf", "-.inf", ".nan"):
            return float(word.replace(".", ""))
        return float(word.replace(",", ".")) if _REAL.fullmatch(word) else event.value

    def collection(self, start: Any, depth: int) -> Node:
        node = Node(dict if isinstance(start, yaml.MappingStartEvent) else list, self.line)
        events, merged = [], []
        while not isinstance(event := self.take(), yaml.CollectionEndEvent):
            if depth > MAX_DEPTH:
                raise self.error(f"nested deeper than the limit of {MAX_DEPTH} levels")
            events.append(event)
            if node.value is list:
                child = node.children[len(node.children)] = self.node(event, depth)
            else:
                line, key = self.line, self.key(event, node)
                events.append(self.take())
                child = self.node(events[-1], depth)
                if key == "<<":
                    merged += list(child.children.values()) if child.value is list else [child]
                else:
                    node.children[key.lower()] = Node(child.value, line, child.children, key)
            node.size, node.depth = node.size + child.size, max(node.depth, child.depth + 1)
            if node.size > MAX_VALUES or node.depth > MAX_DEPTH:
                raise self.error(f"over the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels, counting aliases")
        for source in merged:
            if source.value is not dict:
                raise self.error("'<<' merges mappings only", node.line)
            node.children |= {key: child for key, child in source.children.items() if key not in node.children}
        if start.flow_style:
            self.refuse_decimal_commas(events, node)
        return node

    def key(self, event: Any, mapping: Node) -> str:
        if not isinstance(event, yaml.ScalarEvent):
            raise self.error("a key must be a plain name")
        if earlier := mapping.children.get(event.value.lower()):
            raise self.error(f"'{event.value}' is given twice, here and on line {earlier.line}")
        return event.value

    def refuse_decimal_commas(self, events: list[Any], node: Node) -> None:
        """`[0,5, 1,0]` is four numbers to YAML and two to its author. `[0,5,1]`, spaced evenly, is three."""
        pairs = [pair for pair in itertools.pairwise(events) if all(hasattr(each, "value") for each in pair)]
        tight = [(left, right) for left, right in pairs if right.start_mark.index - left.end_mark.index == 1]
        uneven = node.value is dict or len(tight) < len(pairs) or any(";" in left.value for left, _ in pairs)
        for left, right in tight:
            digits = right.value.partition(";")[0]
            split = _BEFORE_COMMA.fullmatch(left.value) and _AFTER_COMMA.fullmatch(digits)
            if split and (uneven or re.match("0[0-9]", digits) or left.value == "-0"):
                raise self.error(
                    f"{left.value},{digits} in brackets is ambiguous: write {left.value}.{digits} for one number, "
                    "and a comma and a space between numbers",
                    left.start_mark.line + 1,
                )
