"""The layouts in which constituents come: tables, programs' printouts, and NOAA's JSON."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from tidewright.flow.astronomy import KNOWN
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_text
from tidewright.inputs.jsonfile import read_json
from tidewright.inputs.tables.entries import is_number
from tidewright.inputs.tables.headings import Names, joined
from tidewright.inputs.tables.table import NoHeader, Table, find_table

#: The headings of a bare table. The decks of stored runs depend on which tables count as bare.
_BARE = {
    "constituent": ("constituent", "constituinte", "componente", "component", "name", "nome"),
    "amplitude": ("amplitude", "semi_amplitude", "amp", "h", "a"),
    "phase": ("phase", "phase_lag", "fase", "pha", "g"),
}
_COLUMNS = {
    "constituent": (
        *_BARE["constituent"],
        *("constituent_name", "tide", "const", "cnstit", "constit", "con"),
        *("wave", "onde", "symbol"),
    ),
    "amplitude": (*_BARE["amplitude"], "ampl", "amplitud"),
    "phase": (
        *_BARE["phase"],
        *("phase_gmt", "phase_utc", "greenwich_phase", "epoch", "phi", "phi_deg", "situation"),
        *("phase_local", "local_phase"),
    ),
    "speed": ("speed", "freq", "frequency", "frq", "velocidade"),
}
_MEND = "The header must name constituent, amplitude and phase."
_NAME = re.compile(r"\*?\d?\(?[A-Za-z][A-Za-z\d()]{0,9}\*?")
Lines = list[tuple[int, str]]


@dataclass
class ConstituentTable:
    """Its table has the kinds constituent, amplitude and phase, and perhaps speed."""

    table: Table
    #: These three become the attributes of the same names of `constituents.Constituents`.
    bare: bool = False
    foreman: bool = False
    offset: timedelta | None = None
    notes: list[str] = field(default_factory=list)


def read_any_table(path: Path) -> ConstituentTable:
    text = ""
    with suppress(InputError):  # a workbook, or a fault that the table's reader tells
        text = read_text(path, size_limits.PRINTOUT_BYTES)
    lines = list(enumerate(text.split("\n"), 1))
    if text.lstrip()[:1] == "{":
        return _noaa(path)
    if re.search(r"(?m)^COMP +\d", text):
        return _rijkswaterstaat(path, lines)
    if re.search(r"(?i)\bmajor\W+emaj\b|\bLsmaj\b", text):
        raise InputError(f"{path}: these are ellipses of a current. Give constituents of a level.")
    if "phases at central time" in text.lower():
        raise InputError(
            f"{path}: its phases count from the middle of the record, not from Greenwich. "
            "Run t_tide again with the record's start time and latitude."
        )
    try:
        found = _ordinary(path)
    except InputError:
        if not (printed := _printout(path, lines)):
            raise
        found = ConstituentTable(printed)
    else:
        # A rule under the header, or a second header, shows a printout.
        table = found.table
        if table.separator == " " and not all(map(is_number, table.text("amplitude"))):
            found = ConstituentTable(_printout(path, lines) or table)
    found.foreman = not found.bare and bool(re.search(r"(?i)\b(snr|a_ci|amp_err)\b", text))
    if re.search(r"(?i)no nodal corr", text):
        found.notes.append(
            "It was analysed without nodal corrections, which M2 needs by up to 4 %."
        )
    return found


def _ordinary(path: Path) -> ConstituentTable:
    try:
        table = find_table(path, _COLUMNS, [("constituent", "amplitude", "phase")], _MEND)
    except NoHeader as error:
        if error.lacking != ["constituent"]:
            raise
        # pandas leaves the heading of its index empty.
        table = find_table(path, _COLUMNS, [("amplitude", "phase")], _MEND)
        if table.headings[0] or not all(_NAME.fullmatch(row[0]) for row in table.rows):
            raise
        table.rename(["constituent", *table.headings[1:]])
        table.kinds["constituent"] = "constituent"
        return ConstituentTable(table)
    usual = Names(_BARE).among(table.headings)
    zoned = table.unit("phase").upper() in ("UTC", "GMT")
    starred = any("*" in cell for cell in table.text("constituent"))
    return ConstituentTable(table, bare=len(usual) == 3 and not (zoned or starred))


def _printout(path: Path, lines: Lines) -> Table | None:
    """Columns between blanks, with stars, rules, remarks and perhaps several headers.

    The numbers of a line are matched to the headings from the right, since a printout often has
    no heading over its names.
    """
    names, rows, numbers, titles = Names(_COLUMNS), list[list[str]](), [], []
    first: dict[str, str] = {}
    places, most, described = dict[str, int](), 0, False
    for number, line in lines:
        words = line.replace("*", " ").split()
        headings = list(map(names.bracketed, joined(words))) if words else []
        own = {kind: n for n, heading in enumerate(headings) for kind in names.among([heading])}
        if {"amplitude", "phase"} <= own.keys():
            described = headings[-1].lower() == "description"
            width = len(headings) - described
            places = {kind: n - width for kind, n in own.items() if kind != "constituent"}
            first = first if rows else {kind: headings[n] for kind, n in places.items()}
            most = width + ("constituent" not in own)
        while described and words and not is_number(words[-1]):
            words.pop()
        name = next((word for word in words[:2] if not is_number(word)), "")
        if not (places and _NAME.fullmatch(name) and any(map(is_number, words))):
            titles.append(line)
        elif -min(places.values()) < len(words) <= most and all(
            map(is_number, words[min(places.values()) :])
        ):
            rows.append([name, *(words[places[kind]] if kind in places else "" for kind in first)])
            numbers.append(number)
        elif name[-1].isdigit() or name.upper() in KNOWN:
            raise InputError(f"{path}, line {number}: give {name} one number under each heading.")
        else:
            titles.append(line)
    if not rows:
        return None
    table = Table(path, ["constituent", *first.values()], rows, numbers, " ", titles=titles)
    table.kinds = dict(zip(["constituent", *first], table.columns, strict=True))
    return table


def _table(path: Path, unit: str, rows: list[tuple[int, list[str]]]) -> Table:
    if not rows:
        raise InputError(f"{path}: there is no constituent in it. Fetch it again.")
    headings = ["constituent", f"amplitude ({unit})", "phase", "speed"]
    table = Table(path, headings, [cells for _, cells in rows], [line for line, _ in rows], ",")
    table.kinds = {name: name for name in table.columns}
    return table


def _rijkswaterstaat(path: Path, lines: Lines) -> ConstituentTable:
    """As hatyan writes them: STAT has the unit, and PERD the minutes ahead of UTC."""
    head, rows = {}, []
    for number, line in lines:
        key, *words = line.split() or [""]
        if key == "COMP" and len(words) != 5:
            raise InputError(f"{path}, line {number}: give number, speed, amplitude, phase, name.")
        if key == "COMP":
            rows.append((number, [words[4], words[2], words[3], words[1]]))
        head[key] = words
    stat, period = head.get("STAT", []), head.get("PERD", [])
    if len(stat) < 4 or len(period) != 5 or not re.fullmatch(r"-?\d{1,3}", period[4]):
        raise InputError(f"{path}: it needs its STAT and PERD lines, for the unit and the zone.")
    return ConstituentTable(_table(path, stat[3], rows), offset=timedelta(minutes=int(period[4])))


def _noaa(path: Path) -> ConstituentTable:
    """CO-OPS's harcon.json, alone or within a station's description."""
    data = read_json(path)
    try:
        data = data["stations"][0]["harmonicConstituents"] if "stations" in data else data
        keys = ("name", "amplitude", "phase_GMT", "speed")
        entries = enumerate(data["HarmonicConstituents"], 1)
        rows = [(n, [str(entry[key]) for key in keys]) for n, entry in entries]
        unit = re.sub(r"\W", "", data["units"])
    except (LookupError, TypeError) as error:
        raise InputError(
            f"{path}: this is not NOAA's list of the constituents of a level: it lacks {error}."
        ) from None
    return ConstituentTable(_table(path, unit or "none", rows), offset=timedelta(0))
