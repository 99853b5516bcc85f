"""The master definition file, read as the solver reads it and edited line by line.

Delft3D has two readers. One splits a line at its own `=`. The other, which keywords.csv calls
"column", looks for the keyword left of the `=` of line 1 and for the value right of it.
"""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import check_one_line, fortran_number, unmarked, user_text
from tidewright.solvers.verdicts import Entry, Keyword, KeywordTable

KEYWORDS = KeywordTable(Path(__file__).with_name("keywords.csv"), "Delft3D", any_case=True)

_ENTRY = re.compile(r"([\s*]*|[#!;%]+\s*)([A-Za-z]\w*)\s*=")
_NUMBERED = re.compile(r"(?i)(Namc|C0|Dcay|Decay|Rets|Retb)\d+")
_TRUE = re.compile(r"(?i)\.?(1|y|yes|t|true|j|ja|w|waar|on)\.?")
_UNIT_SECONDS = {"S": 1.0, "M": 60.0, "H": 3600.0, "D": 86400.0, "W": 604800.0}
#: The letters of Sub1 and Sub2, in the order in which notes list their processes.
_PROCESSES = "WSTICP"


def is_true(word: str) -> bool:
    return bool(_TRUE.fullmatch(word.strip("# ")))


def _general(key: str) -> str:
    """As keywords.csv spells it: Namc# for Namc1."""
    return f"{match[1]}#" if (match := _NUMBERED.fullmatch(key)) else key


def listed(key: str) -> Keyword | None:
    return next(iter(KEYWORDS.find(_general(key))), None)


def kind_of(key: str) -> str:
    """One of number, text, flag and file. Empty for a keyword that is not known."""
    return line.more["kind"] if (line := listed(key)) else ""


def _by_column(key: str) -> bool:
    return bool((line := listed(key)) and line.more["read"] == "column")


@dataclass
class _Entry:
    key: str
    #: The line with the keyword, and those that continue its value, with their line ends.
    lines: list[str]
    number: int
    #: Whether it starts with a sign that is meant to make a comment of it.
    marked: bool = False

    @property
    def value(self) -> str:
        return "".join([self.lines[0].partition("=")[2], *self.lines[1:]]).strip()


class Mdf:
    """`text` has one character per byte.

    Edits make the list of entries anew, so a shallow copy of an Mdf is safe to edit.
    """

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
            match = _ENTRY.match(line)
            if match and (number == 1 or line[0] not in "#!;%" or self._is_found(match[2], line)):
                self._entries.append(_Entry(match[2], [line], number, bool(match[1].strip())))
            else:
                self._entries[-1].lines.append(line)

    def __bytes__(self) -> bytes:
        return "".join(line for entry in self._entries for line in entry.lines).encode("latin-1")

    def __contains__(self, key: str) -> bool:
        return bool(self._find(key))

    @property
    def keywords(self) -> list[str]:
        return [entry.key for entry in self._entries if self._counts(entry)]

    def _is_found(self, key: str, line: str) -> bool:
        """Whether the reader by column finds this line, whatever else it starts with."""
        return _by_column(key) and key.lower() in line[: self._column].lower()

    def _counts(self, entry: _Entry) -> bool:
        return not entry.marked or self._is_found(entry.key, entry.lines[0])

    def _spelt(self, key: str) -> list[_Entry]:
        return [entry for entry in self._entries if entry.key.lower() == key.lower()]

    def _find(self, key: str) -> list[_Entry]:
        return [entry for entry in self._spelt(key) if self._counts(entry)]

    def where(self, key: str) -> str:
        entries = self._find(key)
        return f"{self.name}, line {entries[0].number}, {key}" if entries else f"{self.name}, {key}"

    def _raw(self, key: str) -> str:
        """The value of the first entry, which is the one that the solver takes."""
        entries = self._find(key)
        if not entries:
            return ""
        entry, line = entries[0], entries[0].lines[0]
        cut_off = line[line.index("=") + 1 : self._column + 1].strip()
        misread = _by_column(key) and (entry.marked or cut_off or not self._is_found(key, line))
        if misread and entry.value.strip("# "):
            raise InputError(
                f"{self.where(key)}: Delft3D may skip or misread this line without a word, and a * "
                f"does not turn it off. Start it in column 1 with its = in column "
                f"{self._column + 1}, or delete it."
            )
        return entry.value

    def text(self, key: str) -> str:
        value = self._raw(key)
        if match := re.match(r"#([^#\n]*)#", value):
            return user_text(match[1].strip())
        if value.startswith(("[", "*")):
            return ""
        if value and _by_column(key):
            raise InputError(f"{self.where(key)}: Delft3D needs # marks round '{value[:40]}'.")
        return user_text(re.split(r"[#\r\n]", value)[0].strip())

    def flag(self, key: str) -> bool:
        text = self.text(key) or KEYWORDS.default(key)
        return text[:1] in ("Y", "y") if _by_column(key) else is_true(text)

    def numbers(self, key: str) -> list[float]:
        """The numbers that a value starts with: none for `[.]`, which stands for no value."""
        value = self._raw(key)
        if word := re.search(r"(?<!\S)[-+]?\d+,\d+(?!\S)", re.split(r"[#*]", value)[0]):
            raise InputError(f"{self.where(key)}: write {word[0]} with a decimal point.")
        numbers = []
        for each in re.findall(r"[^\s,#]+", value):
            try:
                numbers.append(fortran_number(each))
            except ValueError:
                break
        return numbers

    def number(self, key: str, default: float | None = None) -> float:
        """With no `default`, a keyword that is absent has the solver's own, if there is one."""
        if numbers := self.numbers(key):
            too_short = key == "Dt" and 0 < numbers[0] * self.unit_seconds < 1e-3
            if too_short or abs(numbers[0]) > 1e12:
                raise InputError(f"{self.where(key)}: {numbers[0]:g} cannot be meant. Mend it.")
            return numbers[0]
        if default is not None:
            return default
        if (line := listed(key)) and line.default:
            return float(line.default)
        raise InputError(f"{self.where(key)}: a number is needed here. Add it.")

    @property
    def unit_seconds(self) -> float:
        """The unit of all times in this file."""
        unit = self.text("Tunit").upper() or "M"
        if unit not in _UNIT_SECONDS:
            raise InputError(f"{self.where('Tunit')}: '{unit}' is not a unit of time. Use #M#.")
        return _UNIT_SECONDS[unit]

    def is_unformatted(self, key: str) -> bool:
        """Whether a keyword such as Filic names a file that its Fmtic says is binary."""
        return bool(self.text(key)) and self.text(f"Fmt{key[3:]}").upper().startswith("UN")

    def turns_on(self, key: str, letter: str) -> bool:
        """Whether Sub1 or Sub2 has the letter of a process among those that the solver reads."""
        return letter in self.text(key).upper()[: 4 if key == "Sub1" else 3]

    def entries(self) -> list[Entry]:
        """The keywords that have a value, in the form in which keywords.csv judges them."""
        found = []
        for key in {key.lower(): key for key in self.keywords}.values():
            kind, place = kind_of(key), self.where(key)
            if not kind:
                values = [self._find(key)[0].value]
            elif key.title() in ("Sub1", "Sub2"):
                values = [letter for letter in _PROCESSES if self.turns_on(key.title(), letter)]
            elif kind == "flag":
                values = ["Y" if self.flag(key) else "N"]
            elif kind == "number":
                values = [" ".join(f"{number:.10g}" for number in self.numbers(key))]
            else:
                values = [self.text(key)]
            found += [Entry(_general(key), value, place) for value in values if value or not kind]
        return found

    def repair(self) -> list[str]:
        """Mend the lines whose meaning is plain but that the solver trips over. Gives notes."""
        blank, shifted, entries = [], [], []
        for entry in self._entries:
            key, (line, *rest) = entry.key, entry.lines
            start, _, value = line.partition("=")
            sound = not entry.marked and self._is_found(key, line) and len(key) <= self._column
            if sound and not entry.value:
                blank.append(key)
                continue
            unread = len(start) > self._column and kind_of(key) == "number"
            early = len(start) < self._column and kind_of(key) == "file" and value.strip("# \r\n")
            if sound and (
                unread or (early and not line[len(start) + 1 : self._column + 1].strip())
            ):
                shifted.append(key)
                entry = replace(entry, lines=[f"{key:<{self._column}}={value}", *rest])
            entries.append(entry)
        self._entries = entries
        notes = [f"{', '.join(blank)}: a line with no value is left out"] if blank else []
        if shifted:
            notes.append(f"{', '.join(shifted)}: the = is put in line with that of line 1")
        return notes

    def close_last_list(self) -> None:
        """The solver reads on past a list of numbers, and fails if the file ends there."""
        last = self._entries[-1]
        if _general(last.key).lower() in ("u0", "v0", "s0", "t0", "i0", "c0#", "wstres", "prmap"):
            line = f"{'Commnt':<{self._column}}={self._newline}"
            self._entries = [*self._entries, _Entry("Commnt", [line], last.number + 1)]

    def repeated(self) -> list[str]:
        """The keywords that are given twice with different values."""
        values: dict[str, dict[str, None]] = {}
        for entry in filter(self._counts, self._entries):
            if (line := listed(entry.key)) and line.solver == "used":
                values.setdefault(entry.key.title(), {})[" ".join(entry.value.split())] = None
        return [key for key, given in values.items() if len(given) > 1]

    def set(self, key: str, value: object) -> None:
        """Replace every entry of a keyword by one, aligned as the solver needs it."""
        check_one_line(value, self.where(key))
        if isinstance(value, list) and any(isinstance(each, str) for each in value):
            raise InputError(f"{self.where(key)}: give one text, or numbers with decimal points.")
        if isinstance(value, str):
            words = "#" + os.fsencode(value.rstrip("\r\n").strip("#")).decode("latin-1") + "#"
        else:
            numbers = value if isinstance(value, list) else [value]
            words = " ".join(f"{number:.10g}" for number in numbers)
        line = f"{key:<{self._column}}= {words}{self._newline}"
        if entries := self._spelt(key):
            at, number = self._entries.index(entries[0]), entries[0].number
        else:
            at, number = len(self._entries), self._entries[-1].number + 1
        self.remove(key)
        self._entries.insert(at, _Entry(key, [line], number))

    def remove(self, key: str) -> None:
        self._entries = [entry for entry in self._entries if entry.key.lower() != key.lower()]
