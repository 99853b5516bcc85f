"""The text files that an mdf names: lists of cells and faces, and tables over the grid.

Delft3D counts cells (m, n) from one and keeps a ring of dummy cells, so that its first real cell
is (2, 2). That cell is [0, 0] of a Grid.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.template import Template

FIRST = 2
MISSING = -999.0
NAME_COLUMNS = 20
#: Enough of a file to hold its first line.
START = 1_000_000


@dataclass
class DeckFile:
    """A keyword with no file gives an empty one."""

    name: str
    text: str

    @classmethod
    def named(cls, key: str, mdf: Mdf, template: Template) -> "DeckFile":
        if not (name := mdf.text(key)):
            return cls(key, "")
        found = template.require(name, mdf.where(key))
        text = template.text(found).rstrip("\x1a")
        if is_marked(text[:START].encode("latin-1")):
            raise InputError(
                f"{template.path(found)}: Delft3D cannot read a file with a byte-order mark, or "
                "with an old Mac's line ends. Save it as plain ANSI or UTF-8 text."
            )
        return cls(str(template.path(found)), text)

    @classmethod
    def required(cls, key: str, mdf: Mdf, template: Template, what: str) -> "DeckFile":
        if not (file := cls.named(key, mdf, template)).text.strip():
            raise InputError(f"{mdf.where(key)}: name the file with {what}.")
        return file

    def lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(self.text.split("\n"), 1):
            if line.strip() and not line.startswith("*"):
                yield number, line.rstrip()

    def indices(self, number: int, words: list[str], count: int) -> list[int]:
        try:
            return [int(words[n]) for n in range(count)]
        except (ValueError, IndexError):
            raise InputError(
                f"{self.name}, line {number}: expected {count} grid indices. "
                f"Where a line starts with a name, that fills columns 1 to {NAME_COLUMNS}."
            ) from None

    def numbers(self, number: int, words: list[str], count: int) -> list[float]:
        try:
            return [fortran_number(words[n]) for n in range(count)]
        except (ValueError, IndexError):
            raise InputError(f"{self.name}, line {number}: expected {count} numbers.") from None

    def cells(self, number: int, words: list[str]) -> list[tuple[int, int]]:
        """The Grid indices from `m1 n1` to `m2 n2`, along a grid line or a diagonal."""
        m1, n1, m2, n2 = self.indices(number, words, 4)
        steps = max(abs(m2 - m1), abs(n2 - n1))
        if steps > 100_000 or (m1 != m2 and n1 != n2 and abs(m2 - m1) != abs(n2 - n1)):
            raise InputError(f"{self.name}, line {number}: follow a grid line or a diagonal.")
        dm, dn = (m2 > m1) - (m2 < m1), (n2 > n1) - (n2 < n1)
        return [(m1 + k * dm - FIRST, n1 + k * dn - FIRST) for k in range(steps + 1)]

    def values(self, words: list[str], count: int, what: str) -> np.ndarray:
        if len(words) != count:
            raise InputError(
                f"{self.name}: {len(words)} values, but {what} needs {count}. "
                "Check that the file is whole and belongs to this grid."
            )
        try:
            values = np.array(" ".join(words).lower().replace("d", "e").split(), dtype=float)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}. Write numbers with decimal points.") from None
        if not np.isfinite(values).all():
            raise InputError(f"{self.name}: Delft3D stops at NaN. Write -999 for a missing value.")
        return values

    def words(self) -> list[str]:
        return [word for _, line in self.lines() for word in free_format(line)]

    def rows(self, width: int, count: int) -> list[str] | None:
        """The words of `count` rows, if there are so many.

        Each row starts on a new line, and the solver passes over the rest of its last line.
        """
        words: list[str] = []
        row: list[str] = []
        for _, line in self.lines():
            row += free_format(line)
            if len(row) >= width:
                words += row[:width]
                row = []
                if len(words) == width * count:
                    return words
        return None

    def fields(self, shape: tuple[int, ...], count: int = 1) -> np.ndarray:
        """Tables over a Grid of this shape and its dummy cells, as [table, m - 1, n - 1]."""
        mmax, nmax = shape[0] + 2, shape[1] + 2
        words = self.rows(mmax, count * nmax) or self.words()
        values = self.values(words, count * mmax * nmax, f"MNKmax {mmax} {nmax}")
        return values.reshape(count, nmax, mmax).transpose(0, 2, 1)

    def first_field(self, shape: tuple[int, ...]) -> np.ndarray:
        """The cells' values in the first of several tables whose rows may run on. NaN: missing."""
        size = (shape[0] + 2) * (shape[1] + 2)
        values = DeckFile(self.name, " ".join(self.words()[:size])).fields(shape)[0, 1:-1, 1:-1]
        return np.where(values == MISSING, np.nan, values)


def free_format(line: str) -> list[str]:
    """The values of a line as Fortran reads them: commas part them, and 3*0 is 0 0 0."""
    words = line.replace(",", " ").split()
    if "*" not in line:
        return words
    repeats = [re.fullmatch(r"(?:(\d{1,6})\*)?(.+)", word) for word in words]
    return [match[2] for match in repeats if match for _ in range(int(match[1] or 1))]


def is_marked(start: bytes) -> bool:
    old_mac = b"\r" in start.rstrip() and not re.search(rb"[\n\0]", start)
    return old_mac or start.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"))


def on_grid(cell: tuple[int, int], shape: tuple[int, ...], rim: int = 0) -> bool:
    """With a `rim` of 1 the dummy cells count too."""
    return all(-rim <= index < size + rim for index, size in zip(cell, shape, strict=True))


def cell_name(cell: tuple[int, int]) -> str:
    return f"({cell[0] + FIRST}, {cell[1] + FIRST})"
