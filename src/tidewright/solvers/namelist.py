"""Changing values in a Fortran namelist."""

import io
import re
from collections.abc import Mapping
from typing import Any

import f90nml

from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.files import check_one_line
from tidewright.standin.deck import DeckError, parse_namelist


def change_namelist(text: str, name: str, changes: Mapping[str, Any], *, add: bool = False) -> str:
    """Set entries named `group.key`, or `group.2.key` in the second group of that name.

    Unless `add` is set, an entry must be there already: many models ignore a misspelt one.
    A value of None removes its entry.
    """
    try:
        wanted = parse_namelist(text, name)
    except DeckError as error:
        raise InputError(str(error)) from None
    patch: dict[str, dict[str, Any]] = {}
    for entry, value in changes.items():
        match = re.fullmatch(r"(\w+)\.(?:([1-9]\d*)\.)?(\w+)", entry.lower())
        if not match:
            raise InputError(f"{name}: name the entry '{entry}' as group.key.")
        label, number, key = match.groups()
        groups = [group for found, group in wanted.items() if str(found) == label]
        if not groups:
            known = map(str, wanted.keys())
            raise InputError(f"{name}: there is no group &{label}. {suggest(label, known)}")
        if int(number or 1) > len(groups) or (len(groups) > 1 and not number):
            raise InputError(
                f"{name}: there are {len(groups)} groups &{label}. Say which, as {label}.1.{key}."
            )
        group = groups[int(number or 1) - 1]
        if key not in group and not add:
            raise InputError(f"{name}: &{label} has no entry '{key}'. {suggest(key, group)}")
        if value is None:
            group.pop(key, None)
            continue
        check_one_line(value, f"{name}, {entry}")
        group[key] = value
        patch.setdefault(label, {})[key] = value

    # Patching keeps comments and spacing, but f90nml cannot do it to every namelist.
    patched = io.StringIO()
    try:
        f90nml.patch(io.StringIO(text), patch, patched)
        if str(parse_namelist(patched.getvalue(), name)) == str(wanted):
            return patched.getvalue()
    except Exception:  # f90nml has no exception class of its own
        pass
    try:
        return f"{wanted}\n"
    except (ValueError, TypeError, IndexError):
        raise InputError(f"{name}: it cannot be written again. Check its indices.") from None
