"""Notes on the kinds of input with which the stand-in follows the real solvers less closely.

The figures are the largest misses in docs/validation/standin.md.
"""

from collections.abc import Mapping, Sequence
from typing import Any

_HOLD_A_LEVEL = {"level", "flather", "riemann", "rating"}


def accuracy_notes(groups: Sequence[tuple[str, Mapping[str, Any]]], has_dams: bool) -> list[str]:
    """`groups` are those of the stand-in's deck, each with its label."""
    boundaries = [entries for label, entries in groups if label == "boundary"]
    barriers = [entries for label, entries in groups if label == "barriers"]
    quantities = {entries.get("quantity", "level") for entries in boundaries}
    kinds = {
        "no boundary that holds a level, the mean level by up to 25 % of the tide": (
            bool(quantities) and not quantities & _HOLD_A_LEVEL
        ),
        "Flather's boundary, currents by up to 20 %": "flather" in quantities,
        "a reflection coefficient, currents by up to 15 %": any(
            entries.get("reflection") for entries in boundaries
        ),
    }
    notes = []
    if found := [kind for kind, is_there in kinds.items() if is_there]:
        notes.append(
            "In tests on a small inlet, the stand-in differed from the real solver with open "
            f"boundaries like this deck's: with {'; with '.join(found)}."
        )
    if "gradient" in quantities:
        notes.append(
            "With Neumann boundaries, the stand-in's speed cubed was within 8 % of the real "
            "solver's on open coasts. It was off by up to 25 % where a headland's currents "
            "reached a boundary, and by up to 52 % where the two slopes opposed each other."
        )
    if has_dams or any(entries.keys() & {"crest", "gate", "opening"} for entries in barriers):
        notes.append(
            "Within a few cells of thin dams, weirs and gates, the stand-in's currents differed "
            "from the real solver's by up to 30 % in tests on a small inlet."
        )
    return notes
