"""The files that a deck names, found as Windows would find them and mended for Linux."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number, unmarked, user_text
from tidewright.solvers.template import Template, TemplateFile

MISSING = -999.0
#: In UTF-8, as text that was copied from a web page or a manual has it.
_HARD_SPACE = "\xc2\xa0"


@dataclass
class TextFile:
    """`name` is that within the template, and `path` is for messages. A character is a byte."""

    name: str
    path: Path
    text: str
    #: How many lines stand before the text, if it is a part of the file.
    offset: int = 0

    def lines(self) -> Iterator[tuple[str, str]]:
        """The place and text of each line that is neither blank nor a comment."""
        for number, line in enumerate(self.text.split("\n"), self.offset + 1):
            if (line := line.strip()) and line[0] not in "*#!":
                yield f"{self.path}, line {number}", line


def refuse_decimal_commas(line: str, count: int, place: str) -> None:
    """Among a line's first values. The kernel would take `0 1,5` for three numbers."""
    words = re.split(r"[\s;]+", re.split(r"[#*!'\"]", line)[0].strip())
    if len(words) > 1 and any(re.fullmatch(r"[-+]?\d+,\d+", word) for word in words[:count]):
        raise InputError(f"{place}: '{line[:40]}' has decimal commas. Write decimal points.")


def numbers_of(line: str, count: int, place: str) -> list[float]:
    """The first numbers of a line."""
    if "," in line:
        refuse_decimal_commas(line, count, place)
    words = line.replace(",", " ").split(maxsplit=count)
    try:
        return [fortran_number(words[n]) for n in range(count)]
    except (ValueError, IndexError):
        what = "a number" if count == 1 else f"{count} numbers"
        raise InputError(f"{place}: expected {what}, not '{user_text(line[:40])}'.") from None


def table_of(file: TextFile, columns: int) -> np.ndarray:
    """The first columns of a file of numbers, such as samples or a series."""
    try:
        rows = np.loadtxt(
            [line for _, line in file.lines()] or ["0 " * columns], usecols=range(columns), ndmin=2
        )
        if np.isfinite(rows).all():
            return rows if next(file.lines(), None) else rows[:0]
    except ValueError:
        pass
    return np.array([numbers_of(line, columns, place) for place, line in file.lines()])


def within(folder: str, name: str) -> str:
    """From the top of the template, for a name that a deck in `folder` gives."""
    return posixpath.normpath(posixpath.join(folder, user_text(name).replace("\\", "/")))


class DeckFiles:
    """Names count from `folder`, which holds the mdu and is where the kernel starts."""

    def __init__(self, template: Template, folder: str) -> None:
        self.template, self.folder = template, folder
        #: The file that each name leads to, with the name as Linux would take it.
        self.asked: dict[str, str] = {}
        #: New contents, by the file's name in the template.
        self.mended: dict[str, bytes] = {}
        #: What was mended, for the user.
        self.repairs: list[str] = []

    def within(self, name: str) -> str:
        return within(self.folder, name)

    def find(self, name: str) -> str | None:
        if found := self.template.find(self.within(name)):
            self.asked[self.within(name)] = found
        return found

    def require(self, name: str, named_by: str) -> str:
        return self.find(name) or self.template.require(self.within(name), named_by)

    def path(self, name: str, named_by: str) -> Path:
        return self.template.path(self.require(name, named_by))

    def open(self, name: str, named_by: str) -> TextFile:
        found = self.require(name, named_by)
        path = self.template.path(found)
        if found in self.mended:
            return TextFile(found, path, self.mended[found].decode("latin-1"))
        text = unmarked(given := self.template.text(found)).replace(_HARD_SPACE, " ")
        if found.lower().endswith(".xyz") and text[-1:] not in "\n":
            # Some builds of the kernel drop a last sample whose line has no end.
            text += "\n"
        if "\0" in text:
            raise InputError(f"{path}: this is not plain text. Save it as ANSI or UTF-8.")
        if text != given:
            self.mend(found, text, f"{found} is saved as plain text")
        return TextFile(found, path, text)

    def mend(self, name: str, text: str, repair: str) -> None:
        self.mended[name] = text.encode("latin-1")
        self.repair(repair)

    def repair(self, what: str) -> None:
        if what not in self.repairs:
            self.repairs.append(what)

    def contents(self) -> dict[str, bytes | TemplateFile]:
        """Every file of the template, each under the spelling that the deck asks for."""
        files: dict[str, bytes | TemplateFile] = {**self.template.files, **self.mended}
        renamed = {asked: files[found] for asked, found in self.asked.items()}
        taken = set(self.asked.values())
        return {name: file for name, file in files.items() if name not in taken} | renamed
