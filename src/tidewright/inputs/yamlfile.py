"""YAML files that users type, and messages that point at the line to mend."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_text

Place = Sequence[str | int]


class _Loader(yaml.SafeLoader):
    """Reads numbers as YAML 1.2 does: 1e-3 is a number, 010 is ten, and `no` is a word."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._text = read_text(path, size_limits.YAML_BYTES).replace("\u00a0", " ")
        self._depth = 0
        #: The values in each finished node and its depth, with its aliases written out.
        self._sizes: dict[yaml.Node, tuple[int, int]] = {}
        super().__init__(self._text)

    def compose_node(self, parent: Any, index: Any) -> Any:
        place = f"{self._path}, line {self.peek_event().start_mark.line + 1}"
        alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        size_limits.check_limit(
            place, self._depth, size_limits.NESTING, "levels of nesting", "Flatten it."
        )
        node = super().compose_node(parent, index)
        assert node
        if alias and node not in self._sizes:
            raise InputError(f"{place}: this alias refers to itself. Write the value out.")
        if not alias:
            self._sizes[node] = self._measure(node, place)
        self._depth -= 1
        size, depth = self._sizes[node]
        size_limits.check_limit(
            place, depth, size_limits.NESTING, "levels of nesting", "Flatten it."
        )
        mend = "An alias counts as all that it stands for. Move long lists to CSV files."
        size_limits.check_limit(place, size, size_limits.YAML_VALUES, "values", mend)
        return node

    def _measure(self, node: yaml.Node, place: str) -> tuple[int, int]:
        if isinstance(node, yaml.ScalarNode):
            if re.search("[\0\ud800-\udfff]", node.value):
                raise InputError(f"{place}: put single quotes round text that holds `\\`.")
            if node.value.isidentifier():
                # Typed on a Mac, a name may have its accents apart, and match no other.
                node.value = unicodedata.normalize("NFC", node.value)
            return 1 + len(node.value) // 100, 1
        children = node.value
        if isinstance(node, yaml.MappingNode):
            if not all(isinstance(key, yaml.ScalarNode) for key, _ in children):
                raise InputError(
                    f"{place}: a key must be one word. Quote text that starts with {{."
                )
            children = [value for _, value in children]
        elif children and isinstance(children[0], yaml.ScalarNode):
            _refuse_decimal_commas(self._text[node.start_mark.index : node.end_mark.index], place)
        sizes = [self._sizes[child] for child in children]
        return 1 + sum(size for size, _ in sizes), 1 + max((d for _, d in sizes), default=0)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            place, kind = f"{self._path}, line {node.start_mark.line + 1}", node.tag.split(":")[-1]
            raise InputError(f"{place}: this cannot be read as {kind}. Retype it.") from None


def _refuse_decimal_commas(text: str, place: str) -> None:
    """YAML would read [0,5, 1,5] as four whole numbers."""
    items = re.split(r",\s+", text.strip("[] "))
    if len(items) > 1 and all(re.fullmatch(r"[-+]?\d+(,\d+)?", item) for item in items):
        for item in (item for item in items if "," in item):
            raise InputError(
                f"{place}: {item} may be one number or two. "
                "Write a decimal point, or a space after the comma."
            )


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
    try:
        loader = _Loader(path)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode) or root.tag != loader.DEFAULT_MAPPING_TAG:
            raise InputError(f"{path}: expected lines of the form `key: value`.")
        lines: dict[tuple[str, ...], int] = {}
        _index(path, root, (), lines)
        return YamlFile(path, loader.construct_document(root), lines)
    except yaml.MarkedYAMLError as error:
        # A key without its colon is only noticed on a later line.
        is_key = error.context == "while scanning a simple key"
        mark = error.context_mark if is_key else error.problem_mark
        line = mark.line + 1 if mark else "?"
        raise InputError(
            f"{path}, line {line}: this is not YAML ({error.problem}). Indent with spaces, put a "
            "space after each colon, close every bracket, and put single quotes round text that "
            "holds `:`, `{` or `\\`."
        ) from None
    except yaml.reader.ReaderError as error:
        line = read_text(path).count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: there is a control character. Retype it.") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{path}: this is not readable YAML: {error}") from None


def _index(
    path: Path, node: yaml.Node, place: tuple[str, ...], lines: dict[tuple[str, ...], int]
) -> None:
    """Note the line of every value, and refuse a key given twice, of which YAML keeps one."""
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
