"""The blocks of the external forcing files, the field file and the structure files."""

import posixpath
import re
from dataclasses import dataclass

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.solvers.dflowfm.deck.files import DeckFiles, TextFile
from tidewright.solvers.dflowfm.deck.ini import Block, Item, read_blocks
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.deck.shapes import read_polylines

OLD, NEW, FIELDS = "ExtForceFile", "ExtForceFileNew", "IniFieldFile"
#: The laws of friction in the order of UnifFrictType, as a field file names them.
_FRICTION_TYPES = ("chezy", "manning", "walllawnikuradse", "whitecolebrook")
#: The keys that name a file, in lower case.
_FILE_KEYS = (
    *("filename", "sourcemask", "locationfile", "forcingfile", "datafile", "targetmaskfile"),
    "polylinefile",
)


@dataclass
class Source:
    """A block of one of those files."""

    #: The mdu's key for the file, such as OLD, NEW or FIELDS.
    origin: str
    #: In lower case. A block without one, such as [Lateral], goes by its own name.
    quantity: str
    block: Block
    #: The folder that its files' names count from, itself from the mdu's.
    base: str

    @property
    def place(self) -> str:
        return self.block.where()

    @property
    def is_boundary(self) -> bool:
        return self.block.name == "boundary" or (self.origin == OLD and "bnd" in self.quantity)

    def file_names(self, *keys: str) -> list[str]:
        """From the mdu's folder."""
        names = [name for key in keys for name in self.block.all(key) if name]
        return [posixpath.join(self.base, name.replace("\\", "/")) for name in names]

    def open(self, files: DeckFiles, *keys: str) -> TextFile:
        if not (names := self.file_names(*keys)):
            raise InputError(f"{self.place}: this block names no file. Add {keys[0]}.")
        return files.open(names[0], self.place)

    def lines(self, files: DeckFiles) -> list[np.ndarray]:
        """The points that the block lists, or those of each line in the file that it names."""
        if self.block.text("xCoordinates"):
            return [self.block.line_points()]
        names = self.file_names("locationFile", "polylinefile", "filename")
        polylines = read_polylines(files.open(names[0], self.place)) if names else []
        return [line.points for line in polylines]

    def friction_type(self, default: float) -> float:
        """That of a field of roughness, as UnifFrictType counts them. Other names give -1."""
        if not (name := self.block.text("frictionType").lower()):
            return self.block.number("ifrctyp", default)
        if name.isdigit():
            return int(name)
        return _FRICTION_TYPES.index(name) if name in _FRICTION_TYPES else -1


def read_sources(mdu: Mdu, files: DeckFiles) -> list[Source]:
    """In the order in which the kernel applies them. Every file that they name must be there."""
    sources = []
    for key in (FIELDS, NEW, OLD):
        names = mdu.names(key) if key == NEW else [mdu.text(key)]
        for name in filter(None, names):
            file = files.open(name, mdu.where(key))
            lines = file.text.split("\n")
            blocks = (_old_blocks if key == OLD else read_blocks)(lines, str(file.path))
            _turn_slashes(file, blocks, files)
            relative = mdu.flag("PathsRelativeToParent")
            base = posixpath.dirname(name.replace("\\", "/")) if relative else ""
            sources += [
                Source(key, _quantity(block), block, base)
                for block in blocks
                if block.name not in ("", "general")
            ]
    for source in sources:
        for name in source.file_names(*_FILE_KEYS):
            if posixpath.basename(name).lower() not in ("realtime", "empty"):
                files.require(name, source.place)
        # These take a number or a file.
        for name in source.file_names("discharge", "salinityDelta", "temperatureDelta"):
            if name.lower().endswith((".bc", ".tim")):
                files.require(name, source.place)
    return sources


def _quantity(block: Block) -> str:
    """A field for the 1D branches alone gets a name of its own, since the 2D cells lack it."""
    name = block.text("quantity").lower()
    is_1d = block.name in ("initial", "parameter") and block.text("locationType").lower() == "1d"
    return f"{name} in 1D" if is_1d else name or block.name


def read_structures(mdu: Mdu, files: DeckFiles) -> list[Source]:
    """The blocks of the structure files. The quantity of each is its type, such as weir."""
    key, structures = "StructureFile", []
    for name in mdu.names(key):
        file = files.open(name, mdu.where(key))
        folder = posixpath.dirname(name.replace("\\", "/"))
        for block in read_blocks(file.text.split("\n"), str(file.path)):
            if block.name == "structure":
                line = block.text("polylinefile")
                beside = mdu.flag("PathsRelativeToParent") or (line and not files.find(line))
                kind = block.text("type").lower()
                structures.append(Source(key, kind, block, folder if beside else ""))
    return structures


def overruled(sources: list[Source], mdu: Mdu) -> list[Source]:
    """The fields of the old forcing file that the kernel skips if there is a field file."""
    moved = ("bedlevel", "frictioncoefficient", "initialwaterlevel") if mdu.text(FIELDS) else ()
    return [each for each in sources if each.origin == OLD and each.quantity.startswith(moved)]


def _old_blocks(lines: list[str], source: str) -> list[Block]:
    """Each starts at its QUANTITY."""
    blocks: list[Block] = []
    for number, line in enumerate(lines):
        if entry := re.match(r"\s*(\w+)\s*=\s*([^#]*)", line):
            if entry[1].upper() == "QUANTITY":
                blocks.append(Block("forcing", source, number))
            if blocks:
                blocks[-1].items.append(Item(entry[1], entry[2].strip(), number, number))
    return blocks


def _turn_slashes(file: TextFile, blocks: list[Block], files: DeckFiles) -> None:
    lines = file.text.split("\n")
    for item in (item for block in blocks for item in block.items):
        if item.key.lower() in _FILE_KEYS and item.first == item.last:
            lines[item.first] = lines[item.first].replace(item.value, item.value.replace("\\", "/"))
    if (text := "\n".join(lines)) != file.text:
        files.mend(file.name, text, f"The paths in {file.name} have forward slashes")
