"""Responses that follow from others, so that their predictions agree.

A relation is used only if the runs bear it out, since a table may mean anything by these names.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

#: Gives a named value at the designs in hand. `turbines_row<n>` is a row's weight in its array.
Lookup = Callable[[str], np.ndarray]
ROW = re.compile(r"cf_row(\d+)(.*)")
#: A relation must hold at this share of the runs, to this share of the largest value.
MOSTLY, CLOSELY = 0.8, 0.005


@dataclass
class Product:
    """A response that is a factor times others. It needs no surrogate of its own."""

    of: list[str]
    #: None if it varies a little with the design, as a harmonic year does against the window.
    factor: float | None = 1.0

    def value(self, lookup: Lookup) -> np.ndarray:
        found = np.asarray(self.factor or 1.0)
        for name in self.of:
            # An array of no turbines has no capacity factor, and no power.
            found = np.where(found == 0, 0.0, found * lookup(name))
        return found


@dataclass
class Mean:
    """A response that is the weighted mean of others. Its own surrogate gives its error bars."""

    #: Each with its weight, or the name of that. It is 0 where a part is absent.
    weights: Mapping[str, float | str]

    def value(self, lookup: Lookup) -> np.ndarray:
        total = weights = np.zeros(1)
        for name, given in self.weights.items():
            weight = lookup(given) if isinstance(given, str) else np.asarray(given)
            if weight.any():
                total = total + np.where(weight > 0, weight * lookup(name), 0)
                weights = weights + weight
        return np.asarray(total / np.where(weights > 0, weights, np.nan))


Relation = Product | Mean


def find_relations(
    responses: list[str], known: list[str], scenarios: Mapping[str, float], runs: Lookup
) -> dict[str, Relation]:
    """`known` are the values that need no run, and `scenarios` their weights."""
    found: dict[str, Relation] = {}
    for name, relation in _candidates(responses, known, scenarios):
        parts = relation.of if isinstance(relation, Product) else relation.weights
        if name in found or name not in responses or not set(parts) <= {*responses, *known}:
            continue
        own, other = np.broadcast_arrays(runs(name), relation.value(runs))
        both = np.isfinite(own) & np.isfinite(other) & (other != 0)
        if not (both.any() and parts):
            continue
        own, other, factor = own[both], other[both], 1.0
        if isinstance(relation, Product) and name != "turbines":
            factor = relation.factor = float(np.median(own / other))
        close = np.abs(own - factor * other) <= CLOSELY * np.abs(own).max()
        if factor and close.mean() >= (MOSTLY if isinstance(relation, Mean) else 1):
            found[name] = relation
        elif name.startswith("aep_gwh") and np.ptp(own / other) < factor / 2:
            found[name] = Product(list(parts), None)
    return found


def _candidates(
    responses: list[str], known: list[str], scenarios: Mapping[str, float]
) -> Iterator[tuple[str, Relation]]:
    yield "turbines", Product(["rows", "per_row"])
    rating = ["turbines", *(["rated_kw"] if "rated_kw" in known else [])]
    rating = ["installed_kw"] if "installed_kw" in known else rating
    for end in ["", *(f"_in_{scenario}" for scenario in scenarios)]:
        yield f"mean_power_kw{end}", Product([*rating, f"cf_array{end}"])
        yield f"aep_gwh{end}", Product([f"mean_power_kw{end}"])
        yield f"aep_gwh{end}", Product([*rating, f"cf_array{end}"])
        rows = (row for name in responses if (row := ROW.fullmatch(name)) and row[2] == end)
        yield f"cf_array{end}", Mean({row[0]: f"turbines_row{row[1]}" for row in rows})
    for name in responses:
        yield name, Mean({f"{name}_in_{k}": weight for k, weight in scenarios.items()})
