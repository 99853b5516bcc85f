"""Layouts that a publisher has made its own, turned into ordinary tables."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from tidewright.flow.records.flags import USUAL_SCALE
from tidewright.flow.records.names import STANDARD_NAMES, kind_of
from tidewright.flow.records.values import were
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, count, listing
from tidewright.inputs.files import decode_text, fortran_number, read_text
from tidewright.inputs.jsonfile import read_json
from tidewright.inputs.paths import as_stored
from tidewright.inputs.tables.table import Table

_GESLA = {0: "not evaluated", 1: "good", 2: "interpolated", 3: "doubtful", 4: "spike", 5: "missing"}
#: BODC's letters after a value: improbable, by BODC or by the originator, and null.
_BODC_BAD = "MLKN"
Lines = list[tuple[int, str]]


def flag_scale(table: Table, name: str) -> dict[int, str]:
    return _GESLA if "use" in table.kinds and name == "qc_flag" else USUAL_SCALE


def flag_word(table: Table, cell: str) -> str:
    """BODC's tables have its letters in a column."""
    letters = {"M": "improbable", "N": "null", "T": "interpolated"}
    return f"{cell} ({letters[cell]})" if cell in letters and "residual" in table else cell


def has_centimetres(table: Table) -> bool:
    """Whether speeds without a unit are in cm/s, as in NOAA's currents and BODC's."""
    noaa = table.columns[:4] == ["date_time", "speed", "direction", "bin"] or "major" in table.kinds
    coded = any(re.fullmatch(r"lc(sa|ew|ns)\w{4}", name) for name in table.columns)
    return noaa or coded or table.titles == ["NOAA"]


def _table(path: Path, headings: dict[str, str], rows: list[tuple[int, list[str]]]) -> Table:
    """`headings` are by kind, in the order of the columns."""
    size_limits.check_limit(path, len(rows), size_limits.TABLE_ROWS, "lines", "Split or thin it.")
    if not rows:
        raise InputError(f"{path}: there is a head but no data. Fetch it again.")
    for line, cells in rows:
        if len(cells) != len(headings):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values where there should be "
                f"{len(headings)}: {listing(headings.values())}. Mend or remove the line."
            )
    table = Table(path, list(headings.values()), [r[1] for r in rows], [r[0] for r in rows], ",")
    table.kinds = dict(zip(headings, table.columns, strict=True))
    return table


def read_layout(path: Path, notes: list[str]) -> Table | None:
    """None for a file that is in none of these layouts."""
    try:
        with as_stored(path).open("rb") as file:
            start = file.read(20_000) if path.is_file() else b""
        head = decode_text(start, path)
    except (OSError, ValueError, InputError):
        return None
    if path.suffix.lower() == ".json" or re.match(r'\s*\{\s*"', head):
        return _noaa(path, notes)
    layouts = {
        r"(?m)^ *Cycle +Date +Time +\w{8}\b": _bodc,
        r"(?ms)^# *NULL VALUE.*^\d{4}/\d\d/\d\d +[\d:]+ +\S+ +\d": _gesla,
        r"(?ims)^# *Unit *: *waterlevel.*^\d{12}\s": _noos,
        r"\A\s*ODF_HEADER": _odf,
    }
    for pattern, reader in layouts.items():
        if re.search(pattern, head):
            every = enumerate(read_text(path).split("\n"), 1)
            return reader(path, [(n, line) for n, line in every if line.strip()], notes)
    return None


def _gesla(path: Path, lines: Lines, notes: list[str]) -> Table:
    rows = [(n, line.split()) for n, line in lines if line[0] != "#"]
    headings = {"date": "date", "time": "time", "level": "sea level (m)", "flag": "qc_flag"}
    table = _table(path, headings | {"use": "use_flag"}, rows)
    table.titles = [line for _, line in lines if line[0] == "#"]
    notes.append("This is GESLA's layout.")
    return table


def _noos(path: Path, lines: Lines, notes: list[str]) -> Table:
    rows = [(n, line.split()[:2]) for n, line in lines if line[0] != "#"]
    table = _table(path, {"time": "time", "level": "waterlevel (m)"}, rows)
    table.titles = [line for _, line in lines if line[0] == "#"]
    notes.append("This is the NOOS layout.")
    return table


def _bodc(path: Path, lines: Lines, notes: list[str]) -> Table:
    """Times are GMT. A letter after a value is its flag."""
    starts = [n for n, (_, line) in enumerate(lines) if line.split()[:2] == ["Cycle", "Date"]]
    codes = lines[starts[0]][1].split()[3:]
    known: dict[str, int] = {}
    for n, code in enumerate(codes):
        if (found := kind_of(code)) and known.setdefault(found[0], n) != n:
            notes.append(f"Of {codes[known[found[0]]]} and {code}, the first is taken.")
    if not known.keys() & {"level", "u", "speed"}:
        raise InputError(f"{path}: it has {listing(codes)}, but no ASLV, LCSA, LCEW or LCNS code.")
    rows, bad = [], 0
    for number, line in lines[starts[0] + 1 :]:
        if line.split()[0] == "Number":
            continue
        words = line.partition(")")[2].split()
        if len(words) != len(codes) + 2:
            raise InputError(
                f"{path}, line {number}: there should be a cycle, a date, a time and "
                f"{listing(codes)}. Mend or remove the line."
            )
        values = [words[2 + n] for n in known.values()]
        bad += sum(value[-1] in _BODC_BAD for value in values)
        cells = ["" if v[-1] in _BODC_BAD else re.sub("[A-Za-z<>]$", "", v) for v in values]
        rows.append((number, [words[0], words[1].replace(".", ":"), *cells]))
    notes.append("This is BODC's layout.")
    if bad:
        notes.append(f"{count(bad, 'value')} flagged as improbable or null {were(bad)} left out.")
    headings = {kind: codes[n] + (" (m)" if kind == "level" else "") for kind, n in known.items()}
    return _table(path, {"date": "date", "time": "time (GMT)"} | headings, rows)


def _odf(path: Path, lines: Lines, notes: list[str]) -> Table:
    """Fisheries and Oceans Canada's. A parameter QQQQ is the flag of the one before it."""
    parameters: list[dict[str, str]] = []
    rest = iter(lines)
    for _, line in rest:
        key, _, value = (part.strip(" ,'") for part in line.partition("="))
        if key == "-- DATA --":
            break
        if key == "PARAMETER_HEADER":
            parameters.append({})
        elif parameters:
            parameters[-1].setdefault(key, value)
    headings, places, fills, last = dict[str, str](), list[int](), [], ""
    for n, parameter in enumerate(parameters):
        code, unit = parameter.get("CODE", "")[:4], parameter.get("UNITS", "")
        kind = "time" if code == "SYTM" else (kind_of(code) or [""])[0]
        if code == "QQQQ" and last not in ("", "time"):
            headings[f"{last} flag"] = f"{headings[last].partition(' (')[0]}_qc"
        elif kind in ("time", *STANDARD_NAMES) and kind not in headings:
            headings[kind] = f"{code}{' magnetic' if code == 'HCDM' else ''} ({unit})"
            if kind != "time":
                fills.append(parameter.get("NULL_VALUE", ""))
        last = kind if len(headings) > len(places) else ""
        places += [n] * (len(headings) - len(places))
    if "time" not in headings or not headings.keys() & {"level", "speed", "u"}:
        codes = listing(parameter.get("CODE") for parameter in parameters)
        raise InputError(f"{path}: it has {codes}, and needs SYTM with HCSP, EWCT or SLEV.")
    rows = []
    for number, line in rest:
        cells = [cell.strip("'") for cell in re.findall(r"'[^']*'|\S+", line)]
        rows.append((number, [cells[n] for n in places] if len(cells) == len(parameters) else []))
    table = _table(path, headings, rows)
    for fill in fills:
        with suppress(ValueError):
            table.titles.append(f"null value {fortran_number(fill)}")
    notes.append("This is the ODF layout.")
    return table


def _noaa(path: Path, notes: list[str]) -> Table:
    """CO-OPS's currents and levels, measured or predicted. A `line` is an entry's number."""
    data = read_json(path)
    try:
        entries = _noaa_entries(path, data)
        keys = entries[0].keys()
        if keys & {"g", "dr"} or ("v" in keys and "f" in keys and not keys & {"s", "ty"}):
            raise InputError(f"{path}: this is NOAA's weather, not its currents or water levels.")
        if "v" in keys:
            headings = {"time": "t", "level": "v"}
            notes.append("NOAA sends levels in metres or in feet, as they were asked for.")
        elif "Velocity_Major" in keys:
            headings = {"time": "Time", "major": "Velocity_Major", "flood": "meanFloodDir"}
            headings |= {"ebb": "meanEbbDir"}
        elif "Speed" in keys:
            headings = {"time": "Time", "speed": "Speed", "direction": "Direction"}
        else:
            headings = {"time": "t", "speed": "s", "direction": "d"}
        if numbered := keys & {"b", "Bin"}:
            headings["bin"] = min(numbered)
        rows = [
            (n, ["" if entry[key] is None else str(entry[key]) for key in headings.values()])
            for n, entry in enumerate(entries, 1)
        ]
        failed = [n for n, entry in enumerate(entries) if _fails_noaa_checks(entry)]
    except (LookupError, TypeError, AttributeError, ValueError, OverflowError, OSError):
        held = listing(data) if isinstance(data, dict) else "a list"
        raise InputError(
            f"{path}: it holds {held}. JSON is read as NOAA CO-OPS sends it, with entries of t, "
            "s and d, or of t and v, under `data` or `predictions`. Give any other as a table."
        ) from None
    for n in failed:
        rows[n][1][1] = ""
    if failed:
        words = f"{count(len(failed), 'preliminary level')} that NOAA's checks flag"
        notes.append(f"{words} {were(len(failed))} left out.")
    if keys & {"ty", "type", "Type"}:
        notes.append("These are only the turns of the tide, so means do not hold.")
    table = _table(path, headings, rows)
    table.titles = ["NOAA"]
    return table


def _noaa_entries(path: Path, data: Any) -> Any:
    if "error" in data:
        raise InputError(f"{path}: NOAA sent no data, but: {str(data['error']['message'])[:200]}")
    if "current_predictions" in data:
        return data["current_predictions"]["cp"]
    if "s" not in data:
        return data["data" if "data" in data else "predictions"]
    # MHKiT's copy, keyed by epoch milliseconds.
    return [
        {"t": datetime.fromtimestamp(int(key) / 1000, UTC).isoformat(), "s": speed}
        | {name: data[name].get(key) for name in ("d", "b") if name in data}
        for key, speed in data["s"].items()
    ]


def _fails_noaa_checks(entry: dict[str, Any]) -> bool:
    """The flags after the first are for a flat line, a jump, and a level out of limits."""
    return entry.get("q") == "p" and "1" in str(entry.get("f", "")).split(",")[1:]
