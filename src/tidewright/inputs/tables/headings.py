"""What the heading of a column means."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence

from tidewright.inputs.units import KNOWN_UNITS, UTC_OFFSET, plain_unit

#: For each kind of column, the names that it may have, the best first.
Aliases = Mapping[str, Sequence[str]]
_UNIT = re.compile(r"[(\[\uff08]([^()\[\]\uff08\uff09]*)[)\]\uff09]\s*$")
_NO_UNIT = {"", "-", "--", "n/a"}


def column_name(heading: str) -> str:
    """A heading without its unit, letter case or spaces: `Per Row (-)` is `per_row`."""
    bare = _UNIT.sub("", unicodedata.normalize("NFC", heading).strip().lstrip("#")).strip()
    return re.sub(r"[\s-]+", "_", bare.lower())


def unit_in(heading: str) -> str:
    """The unit in brackets, or an empty text."""
    match = _UNIT.search(heading)
    return match[1].strip() if match else ""


def with_brackets(heading: str, is_name: Callable[[str], object]) -> str:
    """`speed_cm_s` and `Speed in cm/s` as `speed (cm/s)`, if `is_name` accepts the first part."""
    if len(heading) < 80 and not unit_in(heading):
        for gap in re.finditer(r"(?i)[\s,_]+((in|em|/)[\s_]+)?", heading):
            name, unit = heading[: gap.start()], heading[gap.end() :]
            known = plain_unit(unit) in KNOWN_UNITS or re.fullmatch(UTC_OFFSET, unit)
            if known and is_name(name):
                return f"{name} ({unit})"
    return heading


def joined(words: Sequence[str]) -> list[str]:
    """The headings of a line that was split at its blanks: `# x (m) y (m)` has two."""
    headings: list[str] = []
    for word in words[words[0] == "#" :]:
        if headings and (
            word.startswith(("(", "[")) or re.search(r"[(\[][^)\]]{,30}$", headings[-1])
        ):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9_]", "?", re.sub(r"[/,_]+", "_", name))


class Names:
    """Finds columns by any of their names, with or without accents, in any code page."""

    def __init__(self, aliases: Aliases) -> None:
        self._ranks: dict[str, tuple[str, int]] = {}
        for kind, names in aliases.items():
            for rank, name in enumerate(names):
                bare = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
                self._ranks |= dict.fromkeys([_key(name), _key(bare)], (kind, rank))

    def bracketed(self, heading: str) -> str:
        """With its unit in brackets, if it is a column that is looked for."""
        return with_brackets(heading, lambda name: _key(column_name(name)) in self._ranks)

    def among(self, headings: Iterable[str]) -> dict[str, str]:
        """The `column_name` of each kind that is there."""
        names = (column_name(self.bracketed(heading)) for heading in headings)
        found = sorted((self._ranks[_key(n)], n) for n in names if _key(n) in self._ranks)
        return {kind: name for (kind, _), name in reversed(found)}


def units_in(row: Sequence[str]) -> list[str] | None:
    """The units, if this is a row of them and not of values."""
    units = [unit_in(cell) if cell[:1] in "([\uff08" and unit_in(cell) else cell for cell in row]
    known = any(plain_unit(unit) in KNOWN_UNITS for unit in units)
    numbers = {u for u in units if re.match(r"[-+.,]?\d", u) and plain_unit(u) not in KNOWN_UNITS}
    # ERDDAP gives UTC as the unit of the time, and a number as that of a salinity.
    if numbers and not ("UTC" in row and known and numbers <= {"1", "1e-3", "0.001"}):
        return None
    found = ["" if unit.lower() in _NO_UNIT else unit for unit in units]
    return found if known or units != list(row) or not any(found) else None
