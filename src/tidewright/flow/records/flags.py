"""Quality flags: which values a file itself calls bad."""

import re

import numpy as np

from tidewright.flow.records.values import were
from tidewright.inputs.errors import count, listing

_BAD = re.compile(
    r"bad|fail|missing|suspect|doubt|question|improbable|wrong|spike|invalid|erro|reject|not_good"
    r"|out_?(side|of)_\w*(range|water)|out_of_range|non_?functional|unusable|null|no_data"
    r"|do_not_use|ruim"
)
_GOOD = re.compile(
    r"good|pass|^ok$|^valid$|correct|not_(evaluated|used|applied|tested)|unknown"
    r"|changed|interpolated|nominal|estimated|verified|preliminary|real.?time|delayed|provisional"
    r"|^boa?m?$|^[vp]$"
)
#: Where OceanSITES, SeaDataNet, IMOS and QARTOD agree.
USUAL_SCALE = {
    0: "not evaluated",
    1: "good",
    2: "probably good",
    3: "suspect",
    4: "bad",
    5: "changed",
    7: "nominal",
    8: "interpolated",
    9: "missing",
}


def bad_values(name: str, marked: dict[str, np.ndarray], notes: list[str]) -> np.ndarray | bool:
    """`marked` has, for each meaning of the flag `name`, where it stands beside a value."""
    bad: np.ndarray | bool = False
    left_out, unknown = [], []
    for meaning, where in marked.items():
        word = re.sub(r"\s+", "_", meaning.lower())
        if re.match(r"(good[\W_]+)?no_(?!data|value)|not_(bad|susp|fail|miss)", word):
            continue
        if where.any() and _BAD.search(word):
            bad = bad | where
            left_out.append(meaning)
        elif where.any() and not _GOOD.search(word):
            unknown.append(meaning)
    if number := int(np.sum(bad)):
        notes.append(
            f"{count(number, 'value')} that '{name}' flags as {listing(left_out)} "
            f"{were(number)} left out."
        )
    if unknown:
        notes.append(f"Values that '{name}' flags as {listing(unknown)} are kept. Check them.")
    return bad
