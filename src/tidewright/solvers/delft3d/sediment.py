"""The sediment and morphology files."""

import re

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.delft3d.deck_file import DeckFile
from tidewright.solvers.delft3d.mdf import Mdf, is_true
from tidewright.solvers.template import Template

#: A morphology file of the oldest kind has no keywords, and starts with these values.
_IN_ORDER = ("MorFac", "MorStt", "Thresh", "MorUpd", "EqmBc")


def word(file: DeckFile, *keys: str) -> str:
    """The value of the first of these keywords that is there."""
    for key in keys:
        if match := re.search(rf"(?im)^[ \t]*{key}[ \t]*=[ \t]*(?:#([^#\n]*)#|(\S+))", file.text):
            return (match[1] or match[2] or "").strip()
    return ""


def number(file: DeckFile, *keys: str, default: float | None = None) -> float:
    text = word(file, *keys)
    if not text and default is not None:
        return default
    try:
        return fortran_number(text)
    except ValueError:
        raise InputError(f"{file.name}, {keys[0]}: one number is needed here.") from None


def morphology(mdf: Mdf, template: Template) -> DeckFile:
    """The solver reads it only if there is sediment."""
    if not mdf.text("Filsed"):
        return DeckFile("Filmor", "")
    file = DeckFile.named("Filmor", mdf, template)
    if "[morphology" in file.text.lower():
        return file
    values = [line.split()[0] for _, line in file.lines()]
    return DeckFile(file.name, "".join(map("{} = {}\n".format, _IN_ORDER, values)))


def fractions(mdf: Mdf, template: Template) -> list[DeckFile]:
    file = DeckFile.named("Filsed", mdf, template)
    return [DeckFile(file.name, text) for text in re.split(r"(?i)\[Sediment\]", file.text)[1:]]


def moves_bed(mdf: Mdf, template: Template) -> bool:
    """Bed load alone moves the bed too, with no constituent in Sub2."""
    return is_true(word(morphology(mdf, template), "BedUpd", "MorUpd"))


def bed_start_seconds(mdf: Mdf, template: Template) -> float:
    """From the start of the run."""
    return number(morphology(mdf, template), "BedUpdStt", "MorStt", default=0) * mdf.unit_seconds


def constituents(mdf: Mdf) -> list[str]:
    """What the water carries, in the order of the tables for boundaries and discharges."""
    names = [name for name in ("Salinity", "Temperature") if mdf.turns_on("Sub1", name[0])]
    for n in range(1, 100 * mdf.turns_on("Sub2", "C")):
        if not (name := mdf.text(f"Namc{n}")):
            break
        names.append(name)
    return names
