"""The master definition file, read as the solver reads it and edited line by line."""

import os
import re
from dataclasses import dataclass

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import check_one_line, fortran_number, unmarked, user_text

_ENTRY = re.compile(r"([\s*]*)([A-Za-z]\w*)\s*=")
_UNIT_SECONDS = {"S": 1.0, "M": 60.0, "H": 3600.0, "D": 86400.0, "W": 604800.0}


@dataclass
class _Entry:
    key: str
    #: The line with the keyword, and those that continue its value, with their line ends.
    lines: list[str]
    number: int


class Mdf:
    """`text` has one character per byte."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        lines = re.findall(r"[^\n]*\n|[^\n]+", unmarked(text))
        if not lines or not _ENTRY.match(lines[0]):
            raise InputError(f"{name}, line 1: expected `Ident = #...#`. Is this an mdf file?")
        self._newline = "\r\n" if lines[0].endswith("\r\n") else "\n"
        if not lines[-1].endswith("\n"):
            lines[-1] += self._newline
        self._column = lines[0].index("=")
        self._entries: list[_Entry] = []
        for number, line in enumerate(lines, 1):
            if match := _ENTRY.match(line):
                self._entries.append(_Entry(match[2], [line], number))
            else:
                self._entries[-1].lines.append(line)

    def __bytes__(self) -> bytes:
        return "".join(line for entry in self._entries for line in entry.lines).encode("latin-1")

    def __contains__(self, key: str) -> bool:
        return bool(self._find(key))

    @property
    def keywords(self) -> list[str]:
        return [entry.key for entry in self._entries]

    def _find(self, key: str) -> list[_Entry]:
        return [entry for entry in self._entries if entry.key.lower() == key.lower()]

    def where(self, key: str) -> str:
        entries = self._find(key)
        return f"{self.name}, line {entries[0].number}, {key}" if entries else f"{self.name}, {key}"

    def _raw(self, key: str) -> str:
        """The value of the first entry, which is the one that the solver takes."""
        entries = self._find(key)
        if not entries:
            return ""
        first, *rest = entries[0].lines
        value = "".join([first.partition("=")[2], *rest]).strip()
        out_of_line = first.index("=") < self._column or not first[0].isalpha()
        if out_of_line and value.strip("# "):
            raise InputError(
                f"{self.where(key)}: Delft3D may skip this line without a word, and a * does not "
                f"turn it off. Start it in column 1 with its = in column {self._column + 1}, "
                "or delete it."
            )
        return value

    def text(self, key: str) -> str:
        value = self._raw(key)
        if match := re.match(r"#([^#\n]*)#", value):
            return user_text(match[1].strip())
        if value and not value.startswith("["):
            raise InputError(f"{self.where(key)}: Delft3D needs # marks round '{value[:40]}'.")
        return ""

    def numbers(self, key: str) -> list[float]:
        """The numbers that a value starts with: none for `[.]`, which stands for no value."""
        value = self._raw(key)
        numbers = []
        for word in value.split():
            if re.fullmatch(r"[-+]?\d+,\d+", word):
                raise InputError(f"{self.where(key)}: write {word} with a decimal point.")
            try:
                numbers.append(fortran_number(word.rstrip(",")))
            except ValueError:
                break
        return numbers

    def number(self, key: str, default: float | None = None) -> float:
        if numbers := self.numbers(key):
            too_short = key == "Dt" and 0 < numbers[0] * self.unit_seconds < 1e-3
            if too_short or abs(numbers[0]) > 1e12:
                raise InputError(f"{self.where(key)}: {numbers[0]:g} cannot be meant. Mend it.")
            return numbers[0]
        if default is None:
            raise InputError(f"{self.where(key)}: a number is needed here. Add it.")
        return default

    @property
    def unit_seconds(self) -> float:
        """The unit of all times in this file."""
        unit = self.text("Tunit").upper() or "M"
        if unit not in _UNIT_SECONDS:
            raise InputError(f"{self.where('Tunit')}: '{unit}' is not a unit of time. Use #M#.")
        return _UNIT_SECONDS[unit]

    def last_output(self, key: str) -> float | None:
        """The time of the last record that `Flhis` or `Flmap` asks for, if it asks for any."""
        start, interval, stop = [*self.numbers(key), 0.0, 0.0, 0.0][:3]
        stop = min(stop, self.number("Tstop"))
        if interval <= 0 or stop < start:
            return None
        return start + interval * int((stop - start) / interval + 1e-6)

    def set(self, key: str, value: object) -> None:
        """Replace every entry of a keyword by one, aligned as the solver needs it.

        The list of entries is made anew, so a shallow copy of an Mdf is safe to edit.
        """
        check_one_line(value, self.where(key))
        if isinstance(value, list) and any(isinstance(each, str) for each in value):
            raise InputError(f"{self.where(key)}: give one text, or numbers with decimal points.")
        if isinstance(value, str):
            words = "#" + os.fsencode(value.rstrip("\r\n").strip("#")).decode("latin-1") + "#"
        else:
            numbers = value if isinstance(value, list) else [value]
            words = " ".join(f"{number:.10g}" for number in numbers)
        line = f"{key:<{self._column}}= {words}{self._newline}"
        if entries := self._find(key):
            at, number = self._entries.index(entries[0]), entries[0].number
        else:
            at, number = len(self._entries), self._entries[-1].number + 1
        self.remove(key)
        self._entries.insert(at, _Entry(key, [line], number))

    def remove(self, key: str) -> None:
        self._entries = [entry for entry in self._entries if entry.key.lower() != key.lower()]
