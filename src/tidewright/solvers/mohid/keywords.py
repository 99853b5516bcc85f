"""MOHID's keyword files, read as the solver reads them and edited in place."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import check_one_line, fortran_number, unmarked, user_text

LONGEST_LINE = 256
#: Spaces may stand before a keyword, but a tab there hides it.
_ENTRY = r"(?m)^ *({})[ \t]*:[ \t]*([^!\r\n]*?)[ \t]*(?=[!\r\n]|\Z)"
_NO_BREAK = re.compile(r"(?m)^ *\w+ *\xc2?\xa0[ \xc2\xa0]*:")
FREE_TEXT = re.compile(r"NAME|DESCRIPTION|COMENT\d*|UNITS")
#: MOHID reads any word as 1. With these words, that is also what the deck's author meant.
_ON = re.compile(r"(?i)\+?0*1(\.0*)?|\.?t(rue)?\.?|y(es)?|on")


def entry_lines(entries: Mapping[str, object]) -> str:
    return "".join(f"{key:<22}: {_words(value)}\n" for key, value in entries.items())


def _words(value: object) -> str:
    if isinstance(value, str):
        return os.fsencode(value).decode("latin-1")
    if isinstance(value, list | tuple):
        return " ".join(map(_words, value))
    return f"{value:.12g}"


def _number(word: str) -> float:
    """Intel's Fortran takes the D of `DIMENSION : 2D` for an exponent with no digits."""
    return fortran_number(word.rstrip("Dd"))


@dataclass(frozen=True)
class Keywords:
    """A file, or one block of it. `text` has one character per byte. Edits give a new one."""

    name: str
    text: str
    first_line: int = 1

    @classmethod
    def of(cls, name: str, text: str) -> "Keywords":
        file = cls(name, unmarked(text))
        if match := _NO_BREAK.search(file.text):
            raise file.error(
                match.start(), "a no-break space hides this keyword from MOHID. Retype the line."
            )
        return file

    def __bytes__(self) -> bytes:
        return self.text.encode("latin-1")

    def __contains__(self, key: str) -> bool:
        return bool(self._first(key))

    def entries(self, key: str = r"\w+") -> Iterator[re.Match[str]]:
        """The lines whose keyword matches this pattern. Group 1 is the keyword, and 2 its value."""
        return re.finditer(_ENTRY.format(key), self.text)

    def _first(self, key: str) -> re.Match[str] | None:
        """MOHID takes the first one in the whole file, inside blocks too."""
        return next(self.entries(re.escape(key)), None)

    def line_at(self, offset: int) -> int:
        return self.first_line + self.text.count("\n", 0, offset)

    def where(self, at: str | int) -> str:
        """`at` is a keyword, or an offset in the text."""
        if not isinstance(at, str):
            return f"{self.name}, line {self.line_at(int(at))}"
        if match := self._first(at):
            return f"{self.name}, line {self.line_at(match.start())}, {at}"
        return f"{self.name}, {at}"

    def error(self, at: str | int, message: str) -> InputError:
        return InputError(f"{self.where(at)}: {message}")

    def value(self, key: str) -> str:
        match = self._first(key)
        return user_text(match[2]) if match else ""

    def words(self, key: str) -> list[str]:
        """Fortran separates values by blanks or commas."""
        return self.value(key).replace(",", " ").split()

    def numbers(self, key: str, count: int) -> list[float]:
        try:
            return [_number(self.words(key)[n]) for n in range(count)]
        except (ValueError, IndexError):
            found = f"'{self.value(key)}'" if key in self else "no such keyword"
            wanted = "a number" if count == 1 else f"{count} numbers"
            raise self.error(key, f"MOHID needs {wanted} here, and finds {found}.") from None

    def number(self, key: str, default: float | None = None) -> float:
        return default if default is not None and key not in self else self.numbers(key, 1)[0]

    def zone(self, key: str) -> np.timedelta64:
        """How far a clock is ahead of UTC. The keyword gives hours, and may be absent."""
        if abs(hours := self.number(key, 0)) > 24:
            raise self.error(key, "give the time zone in hours, from -24 to 24.")
        return np.timedelta64(round(3600 * hours), "s")

    def switch(self, key: str, default: bool = False) -> bool:
        if key not in self:
            return default
        word = "".join(self.words(key)[:1])
        if not (on := bool(_ON.fullmatch(word))) and not re.fullmatch(r"[-+]?0+", word):
            raise self.error(key, "write 0 or 1. MOHID takes any word for 1, and stops at 2.")
        return on

    def time(self, key: str) -> np.datetime64:
        year, month, day, hour, minute, second = self.numbers(key, 6)
        try:
            if not 0 <= year <= 9999 or max(map(abs, (hour, minute, second))) > 1e9:
                raise ValueError(key)
            date = np.datetime64(f"{year:04.0f}-{month:02.0f}-{day:02.0f}", "ms")
        except ValueError:
            raise self.error(key, "write it as year month day hour minute second.") from None
        return date + np.timedelta64(round(1000 * (3600 * hour + 60 * minute + second)), "ms")

    def tags(self, begin: str, end: str) -> list[re.Match[str]]:
        """The lines that start with either tag. Group 1 of each match is the tag."""
        pattern = rf"(?m)^ *({re.escape(begin)}|{re.escape(end)})(?![^\s!])[^\n]*\n?"
        return list(re.finditer(pattern, self.text)) if begin in self.text else []

    def block_spans(self, begin: str, end: str) -> list[tuple[int, int]]:
        """MOHID stops looking at a block that is not closed before the next begins."""
        spans, start = [], None
        for tag in self.tags(begin, end):
            if tag[1] == begin and start is not None:
                break
            if tag[1] == end and start is not None:
                spans.append((start, tag.start()))
            start = tag.end() if tag[1] == begin else None
        return spans

    def blocks(self, begin: str, end: str) -> list["Keywords"]:
        return [
            Keywords(self.name, self.text[start:stop], self.line_at(start))
            for start, stop in self.block_spans(begin, end)
        ]

    def listed_files(self) -> Iterator[tuple[str, str]]:
        """The paths that <<BeginFiles>> blocks list one to a line, each with its place."""
        for left, right in (("<<", ">>"), ("<<<", ">>>")):
            for block in self.blocks(f"{left}BeginFiles{right}", f"{left}EndFiles{right}"):
                for match in re.finditer(r"(?m)^ *([^!\s][^!\r\n]*)", block.text):
                    yield user_text(match[1]).strip(), block.where(match.start())

    def is_ever_on(self, keys: str) -> bool:
        """Whether a switch whose name matches this pattern is on anywhere, in any block too."""
        return any(self.entry(match).switch(match[1]) for match in self.entries(keys))

    def entry(self, match: re.Match[str]) -> "Keywords":
        """One match of `entries` as a file of its own, so that its value can be read."""
        return Keywords(self.name, match[0], self.line_at(match.start()))

    def set(self, key: str, value: object, occurrence: int = 1) -> "Keywords":
        check_one_line(value, self.where(key))
        matches = list(self.entries(re.escape(key)))
        if not matches:
            return self.preceded(entry_lines({key: value}))
        return self.rewritten([(*matches[occurrence - 1].span(2), _words(value))])

    def rewritten(self, edits: list[tuple[int, int, str]]) -> "Keywords":
        parts, done = [], 0
        for start, end, words in sorted(edits):
            parts += [self.text[done:start], words]
            done = end
        return replace(self, text="".join(parts) + self.text[done:])

    def without(self, key: str) -> "Keywords":
        return self.rewritten([(*match.span(), "") for match in self.entries(re.escape(key))])

    def extended(self, lines: str) -> "Keywords":
        ending = "" if self.text.endswith("\n") or not self.text else "\n"
        return replace(self, text=self.text + self._native(ending + lines))

    def preceded(self, lines: str) -> "Keywords":
        return replace(self, text=self._native(lines) + self.text)

    def _native(self, lines: str) -> str:
        return lines.replace("\n", "\r\n") if "\r\n" in self.text else lines

    def hidden_keywords(self) -> list[str]:
        """The places of the keywords and tags that MOHID skips because a tab comes first."""
        hidden = re.finditer(
            r"(?m)^ *\t[ \t]*([A-Z][A-Z_0-9]*(?=[ \t]*:)|<+[Bb]egin\w+>+)", self.text
        )
        return [f"{self.name}, line {self.line_at(match.start())}, {match[1]}" for match in hidden]

    def shortened(self) -> "Keywords":
        """The file with its comments cut short where they make a line too long for MOHID."""
        edits = []
        for match in re.finditer(rf"(?m)^[^\r\n]{{{LONGEST_LINE},}}", self.text):
            kept = match[0].partition("!")[0].rstrip()
            if len(kept) > LONGEST_LINE:
                raise self.error(match.start(), f"keep lines to {LONGEST_LINE} characters.")
            edits.append((*match.span(), match[0][: max(LONGEST_LINE - 1, len(kept))]))
        return self.rewritten(edits)
