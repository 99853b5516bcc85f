"""The mdu, D-Flow FM's main file. Lines that are not changed keep their bytes."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.inputs.files import check_one_line, fortran_number
from tidewright.solvers.dflowfm.deck.files import numbers_of
from tidewright.solvers.dflowfm.deck.ini import Block, Item, read_blocks, split_comment
from tidewright.solvers.verdicts import Entry, KeywordTable

KEYWORDS = KeywordTable(Path(__file__).parents[1] / "keywords.csv", "D-Flow FM", any_case=True)
#: Older decks call the first section [model].
_GENERAL = {"model": "general"}


class Mdu:
    """A key is `Kmx`, or `geometry.Kmx` where the name alone would not do.

    A key that is absent or empty has the kernel's default, from keywords.csv.
    """

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._end = "\r" if "\r\n" in text else ""
        self._take(text.split("\n"))
        #: For messages, which are about the user's own file.
        self._given = self._first

    def _take(self, lines: list[str]) -> None:
        self._lines, self._blocks = lines, read_blocks(lines, self.source)
        self._first: dict[str, Block] = {}
        for block in self._blocks:
            self._first.setdefault(_GENERAL.get(block.name, block.name), block)

    def __bytes__(self) -> bytes:
        return "\n".join(self._lines).encode("latin-1")

    def __contains__(self, key: str) -> bool:
        return self._item(key) is not None

    @staticmethod
    def split(key: str) -> tuple[str, str]:
        """The section and the name."""
        section, _, name = key.rpartition(".")
        if section:
            return _GENERAL.get(section.lower(), section.lower()), name
        return _sections_of(name)[0], name

    def _item(self, key: str) -> Item | None:
        section, name = self.split(key)
        return self._first[section].item(name) if section in self._first else None

    def where(self, key: str) -> str:
        section, name = self.split(key)
        block = self._given.get(section)
        return f"{block.where(name) if block and block.item(name) else self.source}, {name}"

    def text(self, key: str) -> str:
        if (item := self._item(key)) and item.value:
            return item.value
        section, name = self.split(key)
        return KEYWORDS.default(name, section) if KEYWORDS.find(name, section) else ""

    def numbers(self, key: str) -> list[float]:
        text = self.text(key)
        if re.fullmatch(r"[-+]?\d+,\d+", text):
            raise InputError(f"{self.where(key)}: '{text}' has a decimal comma. Write a point.")
        values = []
        for word in text.replace(",", " ").split():
            try:
                values.append(fortran_number(word))
            except ValueError:
                break
        return values or numbers_of(text, bool(text), self.where(key))

    def number(self, key: str) -> float:
        return next(iter(self.numbers(key)), 0.0)

    def flag(self, key: str) -> bool:
        """Of a switch that may be written 1, Y or true."""
        return self.text(key).lower().strip(".")[:1] in tuple("123456789yt")

    def names(self, key: str) -> list[str]:
        """Of a key that takes several files, between semicolons or else between blanks."""
        if ";" in self.text(key):
            return [name for part in self.text(key).split(";") if (name := part.strip(' "'))]
        return ["".join(parts) for parts in re.findall(r'"([^"]*)"|(\S+)', self.text(key))]

    def set(self, key: str, value: Any) -> None:
        check_one_line(value, self.where(key))
        values = value if isinstance(value, list | tuple) else [value]
        text = " ".join(_word(each) for each in values)
        section, name = self.split(key)
        lines = list(self._lines)
        if item := self._item(key):
            setting, comment = split_comment(lines[item.first].rstrip("\r"))
            start = f"{setting.partition('=')[0]}= {text}"
            line = f"{start:<{len(setting) - 1}} {comment}" if comment and text else start
            lines[item.first : item.last + 1] = [line + self._end]
        elif block := self._first.get(section):
            after = block.items[-1].last if block.items else block.line
            lines.insert(after + 1, f"{name} = {text}{self._end}")
        else:
            lines[-1] = lines[-1].rstrip("\r") + self._end
            lines += [f"[{section}]{self._end}", f"{name} = {text}{self._end}"]
        self._take(lines if not lines[-1] else [*lines, ""])

    def set_names(self, key: str, names: list[str]) -> None:
        self.set(key, [f'"{name}"' if " " in name else name for name in names])

    def remove(self, key: str) -> None:
        while item := self._item(key):
            self._take(self._lines[: item.first] + self._lines[item.last + 1 :])

    def change(self, key: str, value: Any) -> None:
        """As `set`, for a key that a user has named."""
        if "." not in key:
            given = [name for name, block in self._first.items() if block.item(key)]
            if len(sections := given or _sections_of(key)) > 1:
                choices = listing(f"{section}.{key}" for section in sections)
                raise InputError(f"{self.source}: '{key}' could be {choices}. Write one of these.")
            key = f"{sections[0]}.{key}"
        section, name = self.split(key)
        if key not in self and not KEYWORDS.find(name, section):
            hint = suggest(name, [line.keyword for line in KEYWORDS.lines])
            raise InputError(
                f"{self.source}: D-Flow FM has no keyword '{key.lstrip('.')}', and ignores a "
                f"misspelt one. {hint}"
            )
        self.set(key, value.encode().decode("latin-1") if isinstance(value, str) else value)

    def entries(self) -> list[Entry]:
        """Those in force that have a value. Each one's `file` is its section."""
        return [
            Entry(item.key, item.value, self.where(f"{section}.{item.key}"), section)
            for section, block in self._first.items()
            for item in block.items
            if section and item.value and block.item(item.key) is item
        ]

    def passed_over(self) -> list[str]:
        """Keys with a value that the kernel does not take, since an earlier one hides it."""
        return [
            f"[{block.name}] {item.key} on line {item.first + 1}"
            for block in self._blocks
            for item in block.items
            if block.name and item.value
            if item.value.lower() != self.text(f"{block.name}.{item.key}").lower()
        ]


@cache
def _sections_of(name: str) -> list[str]:
    found = (line.file for line in KEYWORDS.lines if line.keyword.lower() == name.lower())
    return list(dict.fromkeys(found)) or [""]


def _word(value: Any) -> str:
    """Every digit is kept, since the kernel holds a time in hours to a whole number of steps."""
    return value if isinstance(value, str) else repr(float(value)).removesuffix(".0")
