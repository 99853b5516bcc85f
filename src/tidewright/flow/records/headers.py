"""The header of a record's table: where it is, and which column is which."""

import re
from collections import defaultdict
from pathlib import Path

from tidewright.flow.records.names import (
    OTHER,
    WHAT_SERVES,
    current_among,
    kind_of,
    plain,
    says_from,
)
from tidewright.flow.records.reading import Reading, how_to
from tidewright.flow.records.values import factor, units_of
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.tables.headings import column_name, unit_in, with_brackets
from tidewright.inputs.tables.table import NoHeader, Table, numbered_table, table_under

#: The columns of each kind, as ranks and positions.
Found = dict[str, list[tuple[int, int]]]
#: Kinds that are used wherever they are found.
_ALWAYS = ("time", "date", "t", "year", "month", "day", "hour", "minute", "second", "flag", "use")


def _bracketed(heading: str) -> str:
    """`speed_cm_s` and `Speed, cm/s` as `speed (cm/s)`."""
    if zoned := re.fullmatch(r"(?i)(utc|gmt)[ _](date|time|date[ _]?time)", heading):
        return f"{zoned[2]} ({zoned[1]})"
    return heading if kind_of(heading) else with_brackets(heading, kind_of)


def _kinds(headings: list[str], reading: Reading) -> Found:
    found: Found = defaultdict(list)
    named = {plain(column_name(name)): kind for kind, name in reading.columns.items()}
    for n, heading in enumerate(headings):
        name = column_name(_bracketed(heading))
        if kind := named.get(plain(name)) or named.get(plain(column_name(heading))):
            found[kind].append((-1, n))
        elif (known := kind_of(name)) and known[0] not in reading.columns:
            kind, rank = known
            unit = unit_in(heading).lower()
            if kind == "direction" and says_from(unit):
                kind = "direction_from"
            # `s` and `d` may well be salinity and depth.
            if name in ("s", "d") and unit and not factor(unit, units_of(kind)):
                continue
            found[kind].append((rank, n))
    names = list(map(column_name, headings))
    if names[:1] == [""] and not found.keys() & {"time", "date", "t", "year"}:
        found["time"] = [(OTHER, 0)]  # pandas leaves its index without a heading
    if {"data_value", "residual"} <= set(names) and "level" not in found:
        found["level"] = [(OTHER, names.index("data_value"))]  # BODC's gauges
    alone = not found.keys() & {"direction", "direction_from"}
    if alone and "speed" in found and "speed" not in reading.columns:
        found["speed"] = [(r, n) for r, n in found["speed"] if names[n] != "s"]
        found = {kind: columns for kind, columns in found.items() if columns}
    if "level" not in found and "forecast" in found:
        found["level"] = found.pop("forecast")[:1]
    if not found.keys() & {"level", "u", "speed", "major"} and "height" in found:
        found["level"] = found.pop("height")
    if "time" in found and {"year", "minute"} <= found.keys() and "hour" not in found:
        found["hour"] = found.pop("time")  # `hora`
    return dict(found)


def _lacks(headings: list[str], reading: Reading) -> list[str]:
    found = _kinds(headings, reading)
    lacking = [name for kind, name in reading.columns.items() if kind not in found]
    if not (found.keys() & {"time", "date", "t"} or {"year", "month", "day"} <= found.keys()):
        lacking.append("time")
    if not (current_among(found) or "level" in found):
        lacking.append("values")
    return lacking


def find_record_table(path: Path, reading: Reading, notes: list[str]) -> Table:
    """The table, with the column of each kind named in its `kinds`."""
    if reading.columns and all(name.isdecimal() for name in reading.columns.values()):
        table = numbered_table(path, max(map(int, reading.columns.values())))
        table.kinds = {kind: f"column_{int(n)}" for kind, n in reading.columns.items()}
        if lacking := _lacks(list(table.kinds), Reading()):
            raise InputError(f"{path}: give the number of the column of the {lacking[0]}, too.")
        return table
    try:
        table = table_under(path, lambda headings: _lacks(headings, reading), "")
    except NoHeader as error:
        raise InputError(_refusal(path, error, reading)) from None
    table.rename(list(map(_bracketed, table.headings)))
    found = _kinds(table.headings, reading)
    if len(found.get("month", ())) == 2:
        # NDBC calls the month MM and the minute mm.
        table.rename(
            ["minute" if n == found["month"][1][1] else h for n, h in enumerate(table.headings)]
        )
        found = _kinds(table.headings, reading)
    if not (current_among(found) or "level" in found):
        raise InputError(_refusal(path, NoHeader("", ["values"], table.headings), reading))
    table.kinds = _choose(table, found, reading, notes)
    return table


def _choose(table: Table, found: Found, reading: Reading, notes: list[str]) -> dict[str, str]:
    current = current_among(found, reading.columns)
    if "gust" in found and current and all(min(found[kind])[0] in range(OTHER) for kind in current):
        raise InputError(
            f"{table.path}: beside a gust, '{table.headings[min(found[current[0]])[1]]}' is likely "
            f"the wind's. If it is the current's, give {how_to('columns', f'{current[0]}=NAME')}."
        )
    kinds = {}
    for kind, columns in found.items():
        (rank, best), *rivals = sorted(columns)
        if kind in (*current, "level", *_ALWAYS) or table.columns.count(table.columns[best]) == 1:
            kinds[kind] = table.columns[best]
        if rivals and kind in (*current, "level"):
            names = listing(f"'{table.headings[n]}'" for _, n in sorted(columns))
            mend = how_to("columns", f"{kind}=NAME")
            if rivals[0][0] == rank and kinds[kind] != table.columns[rivals[0][1]]:
                raise InputError(f"{table.path}: {names} could each be {kind}. Say which: {mend}.")
            notes.append(f"Of {names}, the first is taken as {kind}. For another, give {mend}.")
    if "forecast" in found and not any(re.search(r"\d", cell) for cell in _level(table, kinds)):
        kinds["level"] = next(
            (table.columns[n] for _, n in found["forecast"] if "prelim" in table.columns[n]),
            kinds["level"],
        )
    used = {name for kind, name in kinds.items() if kind in (*current, "level") or kind in _ALWAYS}
    if rest := [
        h for h, name in zip(table.headings, table.columns, strict=True) if h and name not in used
    ]:
        notes.append(f"These columns are not read as currents or levels: {listing(rest)}.")
    return kinds


def _level(table: Table, kinds: dict[str, str]) -> list[str]:
    return table.text(kinds["level"]) if "level" in kinds else ["0"]


def _refusal(path: Path, error: NoHeader, reading: Reading) -> str:
    """What the file holds, and what would serve."""
    held = listing((cell[:30] for cell in error.nearest if cell), most=20)
    if sum(bool(re.match(r"[-+]?\d", cell)) for cell in error.nearest) > len(error.nearest) / 2:
        return (
            f"{path}: no header line says what its columns are. A line has: {held}. Add a header, "
            "or give the columns by number, such as --column time=1 --column level=2, or "
            "`columns: {time: 1, level: 2}` in a config."
        )
    if not held:
        return f"{path}: there is no table in it. Give a header, and a line for each time."
    start = f"{path}: its columns are {held}."
    lacking = error.lacking[0]
    if lacking in reading.columns.values():
        return f"{start} None is called '{lacking}'."
    if lacking == "time":
        return (
            f"{start} None is known to hold the times. Call it `time`, or give year, month and "
            f"day, or name it with {how_to('columns', 'time=NAME')}."
        )
    if sum(bool(re.match(r"(?i)(spd|speed|vel|dir|u|v)[\W_]*\d", c)) for c in error.nearest) > 1:
        start += " It seems to have columns for each bin, of which one can be read."
    return (
        f"{start} A record needs {WHAT_SERVES}. Call the columns so, or name them with "
        f"{how_to('columns', 'level=NAME')}."
    )
