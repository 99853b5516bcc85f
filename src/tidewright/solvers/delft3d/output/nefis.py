"""A reader for NEFIS 5, the format of Delft3D's .dat and .def files."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tidewright.inputs.binary import check_declared
from tidewright.inputs.errors import RunFailed

_NONE = 2**64 - 1
_SLOTS = 997
_TABLES_AT = 68
_POINTERS_AT = 424
_KINDS = {"REAL": "f", "INTEGER": "i", "LOGICAL": "i", "CHARACTE": "S", "COMPLEX": "c"}


@dataclass
class _Element:
    group: str
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]


class _File:
    """Reads that refuse to pass the end of the file, whatever its own numbers say."""

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.path, self.stream = path, stream
        self.size = path.stat().st_size
        header = self.read(0, 60)
        if b"NEFIS" not in header or b"; 5." not in header:
            raise RunFailed(f"{path.name} is not a NEFIS file of version 5")
        self.order = ">" if header[59:] == b"B" else "<"

    def read(self, at: int, count: int) -> bytes:
        if count < 0 or at + count > self.size:
            raise RunFailed(f"{self.path.name} is cut short or damaged")
        self.stream.seek(at)
        return self.stream.read(count)

    def numbers(self, at: int, code: str) -> tuple[int, ...]:
        return struct.unpack(self.order + code, self.read(at, struct.calcsize(self.order + code)))

    def text(self, at: int, count: int = 16) -> str:
        return self.read(at, count).decode("latin-1").strip(" \0")

    def records(self, table: int) -> Iterator[tuple[str, int]]:
        """The name and offset of each record in the chains of a hash table."""
        seen = set()
        for at in self.numbers(_TABLES_AT + 8 * _SLOTS * table, f"{_SLOTS}Q"):
            while at != _NONE and at not in seen:
                seen.add(at)
                yield self.text(at + 24), at
                (at,) = self.numbers(at, "Q")


class Nefis:
    """The elements of a pair of files, by name. Shapes are in C order, as in Delft3D's NetCDF."""

    def __init__(self, data: Path) -> None:
        self.path = data
        definition = data.with_suffix(".def")
        if not definition.exists():
            raise RunFailed(f"{data.name} cannot be read without {definition.name}")
        self.elements: dict[str, _Element] = {}
        self._records: dict[str, list[int]] = {}
        with definition.open("rb") as first, data.open("rb") as second:
            try:
                self._index(_File(definition, first), _File(data, second))
            except (KeyError, TypeError, ValueError):
                raise RunFailed(f"{definition.name} is damaged or belongs to another run") from None

    def _index(self, definitions: _File, data: _File) -> None:
        elements, cells, groups = (dict(definitions.records(table)) for table in range(3))
        # Series come last, so that they win where a constant has the same name.
        for group, at in sorted(data.records(0), key=lambda record: "serie" in record[0]):
            if data.text(at + 16, 8)[-1:] != "5":
                continue  # of fixed size: Delft3D-FLOW keeps no results in such groups
            self._records[group] = list(_record_offsets(data, at + _POINTERS_AT))
            cell = cells[definitions.text(groups[data.text(at + 40)] + 40)]
            offset = 0
            for n in range(definitions.numbers(cell + 48, "i")[0]):
                name = definitions.text(cell + 52 + 16 * n)
                size, width = definitions.numbers(elements[name] + 48, "Qi")
                rank, *sizes = definitions.numbers(elements[name] + 156, "6i")
                kind = _KINDS[definitions.text(elements[name] + 40, 8)]
                dtype = np.dtype(f"{data.order}{kind}{width}")
                if np.prod(sizes[:rank], dtype=object) * width != size:
                    raise ValueError(name)
                self.elements[name] = _Element(group, offset, dtype, tuple(sizes[:rank][::-1]))
                offset += size

    def count(self, name: str) -> int:
        return len(self._records[self.elements[name].group])

    def read(self, name: str, records: slice) -> np.ndarray:
        """An element's values, with the record as the first axis."""
        element = self.elements[name]
        size = int(np.prod(element.shape)) * element.dtype.itemsize
        starts = self._records[element.group][records]
        check_declared(self.path, size * len(starts), packed=False)
        with self.path.open("rb") as stream:
            file = _File(self.path, stream)
            data = b"".join(file.read(at + element.offset, size) for at in starts)
        return np.frombuffer(data, element.dtype).reshape(len(starts), *element.shape)


def _record_offsets(data: _File, root: int) -> Iterator[int]:
    """Records count from 1. Each byte of that number picks an entry in a table of 256."""
    table: tuple[int, ...] = ()
    seen = set()
    for number in range(1, data.size // 4):
        if number == 1 or number % 256 == 0:
            at = root
            for byte in number.to_bytes(4, "big")[:3]:
                (at,) = data.numbers(at + 8 * byte, "Q")
                if at == _NONE:
                    return
            if at in seen:
                raise RunFailed(f"{data.path.name} is damaged: its records run in a circle")
            seen.add(at)
            table = data.numbers(at, "256Q")
        if table[number % 256] == _NONE:
            return
        yield table[number % 256]
