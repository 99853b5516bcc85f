"""Which of a NetCDF file's variables hold the current and the level."""

import re
from collections import defaultdict
from typing import Any

from tidewright.flow.records.cf import attribute, is_numeric
from tidewright.flow.records.names import (
    STANDARD_NAMES,
    WHAT_SERVES,
    current_among,
    kind_of,
    kind_of_standard,
    says_from,
)
from tidewright.flow.records.reading import Reading, how_to
from tidewright.flow.records.values import factor, units_of
from tidewright.inputs.errors import InputError, listing, suggest

#: dolfyn's velocities, with their components along a dimension `dir`.
VECTOR = "vector"
_STATISTIC = re.compile(r"standard_dev|variance|maximum|minimum|range|\bsum|root_mean")
_STATISTIC_NAME = re.compile(r"_(std|sd|stdev|err(or)?|min|max|count|qc|uncertainty)$")
_FOREIGN = re.compile(r"wind|wave|(\b|_)(air|ice)(\b|_)|salin|temperature|stokes|ship|platform")
_OF_WATER = re.compile(r"current|velocity|speed|direction|level|elevation|height|^[uv]$")


def named(file: Any, name: str) -> Any:
    found = {key.lower(): variable for key, variable in file.variables.items()}
    if name not in file.variables and name.lower() not in found:
        raise InputError(f"it has no variable '{name}'. {suggest(name, file.variables)}")
    return file.variables[name] if name in file.variables else found[name.lower()]


def is_statistic(variable: Any) -> bool:
    """A standard deviation or an extreme may share the standard name of the mean."""
    methods = re.sub(r"\(.*?\)|\w+:", "", attribute(variable, "cell_methods").lower())
    return bool(
        _STATISTIC.search(methods)
        or _STATISTIC_NAME.search(variable.name.lower())
        or "standard deviation" in attribute(variable, "long_name").lower()
    )


def _kind(variable: Any) -> tuple[str, int] | None:
    """Its kind and rank. A standard name ranks before a variable's own name."""
    standard = attribute(variable, "standard_name").lower()
    if not is_numeric(variable) or is_statistic(variable) or not variable.dimensions:
        return None
    if variable.name in ("vel", "vel_avg") and "dir" in variable.dimensions:
        return VECTOR, 0
    if kind := kind_of_standard(standard):
        return kind, 0
    described = attribute(variable, "long_name").lower()
    about = standard if re.search("current|water", described) else f"{standard} {described}"
    foreign = _FOREIGN.search(about) or re.search(r"\w_\w+ \w", standard)
    if foreign or (standard and not _OF_WATER.search(standard)):
        return None
    kind, _ = kind_of(variable.name) or ("", 0)
    # `level` as a dimension counts layers.
    if kind not in STANDARD_NAMES or variable.dimensions == (variable.name,):
        return None
    unit, short = attribute(variable, "units"), variable.name.lower() in ("s", "d")
    if kind == "direction" and (says_from(unit) or says_from(described)):
        kind = "direction_from"
    return None if short and unit and not factor(unit, units_of(kind)) else (kind, 1 + short)


def choose_variables(file: Any, reading: Reading, notes: list[str]) -> dict[str, Any]:
    """By kind: a set that gives the current, or the level, or both."""
    ranked: dict[str, dict[int, list[Any]]] = defaultdict(lambda: defaultdict(list))
    given = {k: named(file, name) for k, name in reading.columns.items() if k in STANDARD_NAMES}
    for variable in file.variables.values():
        if (found := _kind(variable)) and all(variable is not own for own in given.values()):
            ranked[found[0]][found[1]].append(variable)
    for kind, variable in given.items():
        if not is_numeric(variable):
            raise InputError(f"'{variable.name}' does not hold numbers. Name another.")
        ranked[VECTOR if "dir" in variable.dimensions else kind][-1].append(variable)
    ranks = {kind: min(ranked[kind]) for kind in ranked}
    if ranks.get("speed") == 2 and not ranks.keys() & {"direction", "direction_from"}:
        del ranks["speed"]  # `S` alone is salinity
    # A current with standard names comes before one that only has the usual letters.
    current = current_among(ranks, [kind for kind in ranks if ranks[kind] < 0] or _best(ranks))
    if VECTOR in ranks and (ranks[VECTOR] < 0 or not given.keys() - {"level"}):
        current = (VECTOR,)
    chosen = {}
    for kind in (*current, *(["level"] if "level" in ranks else [])):
        first, *rivals = {v.name: v for v in ranked[kind][ranks[kind]]}.values()
        if rivals:
            names, example = listing(f"'{v.name}'" for v in (first, *rivals)), first.name
            kind_named = "u" if kind == VECTOR else kind
            ask = f"{names} could each be {kind_named}. Say which: "
            ask += f"{how_to('columns', f'{kind_named}={example}')}."
            if kind != "level" or not current:
                raise InputError(ask)
            notes.append(f"No level is read, since {ask}")
        else:
            chosen[kind] = first
    if not chosen:
        raise InputError(_refusal(file))
    used = {variable.name for variable in chosen.values()}
    alike = [
        name
        for name, variable in file.variables.items()
        if name not in used
        and (
            _kind(variable)
            or kind_of_standard(attribute(variable, "standard_name"))
            or name in ("u", "v")
        )
    ]
    if alike:
        notes.append(f"These variables are not used: {listing(alike)}.")
    if re.search("_x_|^x_", attribute(chosen.get("u", file), "standard_name")):
        notes.append("Velocities along x and y are taken as east and north. Is the grid turned?")
    return chosen


def _best(ranks: dict[str, int]) -> list[str]:
    standard = [kind for kind in ranks if ranks[kind] == 0]
    return standard if len(current_among(standard)) > 1 else []


def _refusal(file: Any) -> str:
    held = [
        name + (f" ({standard})" if standard and standard != name else "")
        for name, variable in file.variables.items()
        if variable.dimensions and not re.search("(?i)_(qc|dm|quality_control)$", name)
        for standard in [attribute(variable, "standard_name")]
    ]
    return (
        f"it holds {listing(held, most=30) or 'no series'}. A record needs {WHAT_SERVES}, by those "
        "names or by standard names such as eastward_sea_water_velocity, sea_water_speed and "
        f"sea_surface_height. Name others with {how_to('columns', 'level=NAME')}."
    )
