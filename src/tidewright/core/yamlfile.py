"""YAML files that users type, and messages that point at the line to mend."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from tidewright.core.errors import InputError
from tidewright.core.files import read_text

Place = Sequence[str | int]
MOST_VALUES = 1_000_000


class _Loader(yaml.SafeLoader):
    """Reads numbers as YAML 1.2 does: 1e-3 is a number, 010 is ten, and `no` is a word."""


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


@dataclass
class YamlFile:
    path: Path
    data: dict[str, Any]
    lines: dict[tuple[str, ...], int]

    def where(self, place: Place) -> str:
        """File, line and key of a value, such as `config.yaml, line 7, layout.rows`."""
        keys = tuple(map(str, place))
        known = (self.lines.get(keys[:n]) for n in range(len(keys), 0, -1))
        line = next((f"line {number}" for number in known if number), "")
        return ", ".join(filter(None, [str(self.path), line, ".".join(keys)]))

    def error(self, place: Place, message: str) -> InputError:
        return InputError(f"{self.where(place)}: {message}".strip())

    @contextmanager
    def at(self, place: Place) -> Iterator[None]:
        """Tell a fault that arises within as one of this place."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.path},"):
                raise
            raise self.error(place, str(error)) from None


def read_yaml(path: Path) -> YamlFile:
    loader = None
    try:
        loader = _Loader(read_text(path).replace("\u00a0", " "))
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path}: expected lines of the form `key: value`.")
        lines: dict[tuple[str, ...], int] = {}
        _index(path, root, (), lines)
        return YamlFile(path, loader.construct_document(root), lines)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(
            f"{path}, line {line}: {error.problem}. Indent with spaces, close every bracket, "
            "and put single quotes round text that holds `:`, `{` or `\\`."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: this is not readable YAML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: an alias refers to itself, or nesting is too deep.") from None


def _index(
    path: Path, node: yaml.Node, place: tuple[str, ...], lines: dict[tuple[str, ...], int]
) -> None:
    """Note the line of every value, and refuse a key given twice, of which YAML keeps one."""
    if len(lines) > MOST_VALUES:
        raise InputError(f"{path}: more than {MOST_VALUES:,} values. Move long lists to CSV files.")
    if isinstance(node, yaml.MappingNode):
        children = [(str(key.value), key, value) for key, value in node.value]
    elif isinstance(node, yaml.SequenceNode):
        children = [(str(n), value, value) for n, value in enumerate(node.value)]
    else:
        return
    for name, marked, value in children:
        here, line = (*place, name), marked.start_mark.line + 1
        if here in lines:
            raise InputError(
                f"{path}, line {line}: '{name}' was already given on line {lines[here]}. Keep one."
            )
        lines[here] = line
        _index(path, value, here, lines)
