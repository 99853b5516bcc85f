"""The best number of turbines in each plot by a linear model, found with HiGHS.

The responses are linear, but an objective or a limit may be any expression of them. Each is
replaced by its tangents at the answers so far (Kelley's cutting planes), which is exact for `abs`,
`min` and `max`. A tangent that turns out to cut off too much, as a ratio's does, is dropped.
"""

from typing import NamedTuple

import numpy as np

from tidewright.placement.aim import PENALTY, Merit
from tidewright.placement.linear import Linear
from tidewright.placement.plots import Plots

MOST_CUTS, MOST_WHOLE_CUTS = 10, 3
#: About so many plots take part in a search in whole numbers, which is slow with many.
MOST_FREE = 80
#: In turbines' worth, for each turbine that is added or taken away. It settles ties.
INERTIA = 0.003
#: A parabola is replaced by its tangents at these shares of the furthest that a step can go.
_TOUCHES = np.outer([1, -1], 0.7 ** np.arange(14)).ravel()
#: A limit on nodes, unlike one on time, gives the same answer on any machine. With its
#: presolve, HiGHS now and then prints a line of its own.
_OPTIONS = {"presolve": False, "mip_rel_gap": 0.02, "node_limit": 60}


class _Cut(NamedTuple):
    """A term is at most `constant + tangent @ totals`. Term 0 is the gain."""

    term: int
    constant: float
    tangent: np.ndarray


def best_counts(
    merit: Merit,
    plots: Plots,
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    whole: bool,
    caution: float = 0.0,
    most_changes: float = np.inf,
) -> np.ndarray:
    """Between `low` and `high`. The linear model has its totals at `start`.

    Each turbine that is added or taken away must gain `caution`, in turbines' worth, and at most
    `most_changes` are.
    """
    inertia = INERTIA + caution
    programme = _Programme(merit.linear, plots, start, low, high, most_changes)
    counts, cuts = start, list[_Cut]()
    # The cuts are found with fractions of turbines first, which is much quicker.
    for rounded in (False, True) if whole else (False,):
        if rounded:
            programme.narrow(counts)
        best, highest = counts, -np.inf
        for _ in range(MOST_WHOLE_CUTS if rounded else MOST_CUTS):
            cuts = _cut_at(merit, programme.totals(counts), cuts)
            counts, promised = programme.solve(
                cuts, len(merit.aim.problem.limits), rounded, inertia
            )
            worth = merit.of(programme.totals(counts)) - inertia * np.abs(counts - start).sum()
            is_repeat = abs(worth - highest) < 1e-4
            if worth > highest:
                best, highest = counts, worth
            if is_repeat or abs(promised - worth) < 0.01:
                break
        counts = best
    return counts


def within_reach(
    counts: np.ndarray, reach: np.ndarray | int, room: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most turbines of each plot. A plot that is over its room may stay so."""
    return np.maximum(counts - reach, 0), np.minimum(counts + reach, np.maximum(room, counts))


def _cut_at(merit: Merit, totals: np.ndarray, cuts: list[_Cut]) -> list[_Cut]:
    terms, tangents = merit.tangents(totals)
    totals = np.nan_to_num(totals)
    if not np.isfinite(terms).all():
        # A term has no value, as a payback that never comes. Seek more power for each turbine.
        tangents[0], terms[0] = 0, -PENALTY * totals[0]
        tangents[0, :2] = -1, totals[0] / (totals[1] or 1)
        cuts = [cut for cut in cuts if cut.term]
    kept = [cut for cut in cuts if cut.constant + cut.tangent @ totals >= terms[cut.term] - 1e-6]
    return kept + [
        _Cut(term, terms[term] - tangents[term] @ totals, tangents[term])
        for term in np.flatnonzero(np.isfinite(terms)).tolist()
    ]


class _Programme:
    def __init__(
        self,
        linear: Linear,
        plots: Plots,
        start: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        most_changes: float,
    ) -> None:
        self._most_changes = most_changes
        self._linear, self._start, self._low, self._high = linear, start, low, high
        self._slopes = np.nan_to_num(plots.mean(linear.slopes))
        self._modes = plots.mean(linear.modes).reshape(-1, len(plots))
        count = plots.rule.count
        self._in_all = min(count or 1, high.sum()), max(count or plots.most_in_all, low.sum())

    def narrow(self, counts: np.ndarray) -> None:
        """Hold all plots at their start, but those that `counts` change and a sample of others."""
        held = (np.abs(counts - self._start) < 1e-6) & (self._start % 1 == 0)
        held[:: len(held) // MOST_FREE + 1] = False
        self._low, self._high = (np.where(held, self._start, b) for b in (self._low, self._high))

    def totals(self, counts: np.ndarray) -> np.ndarray:
        step, linear = counts - self._start, self._linear
        loss = np.sum((self._modes @ step) ** 2) / 2
        return np.asarray(linear.totals + self._slopes @ step - linear.per_kw * loss)

    def solve(
        self, cuts: list[_Cut], limits: int, whole: bool, inertia: float
    ) -> tuple[np.ndarray, float]:
        """The counts, and the merit that the cuts promise for them."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        start, linear, modes = self._start, self._linear, self._modes
        size, rank, tangents = len(start), len(modes), np.array([cut.tangent for cut in cuts])
        slopes, losses = tangents @ self._slopes, np.minimum(-tangents @ linear.per_kw, 0)
        at_start = [cut.constant for cut in cuts] + tangents @ np.nan_to_num(linear.totals)
        terms = np.eye(1 + limits)[[cut.term for cut in cuts]] * [-1, *[1] * limits]
        # The gain counts from the start, so that the solver's gap is a share of what is to be won.
        offset = at_start[is_gain := terms[:, 0] != 0].min()
        reach = np.abs(modes) @ np.maximum(self._high - start, start - self._low)
        touches = np.outer(reach, _TOUCHES).ravel()
        of_mode, same = np.repeat(np.eye(rank), len(_TOUCHES), axis=0), sparse.eye_array(size)
        # The unknowns: the counts, their distances from the start, each mode's size and its loss,
        # and the gain and the limits' shortfalls.
        rows = [
            ([slopes, None, None, np.outer(losses, np.ones(rank)), terms],
             slopes @ start - at_start + offset * is_gain, np.inf),
            ([-same, same, None, None, None], -start, np.inf),
            ([same, same, None, None, None], start, np.inf),
            ([modes, None, -np.eye(rank), None, None], modes @ start, modes @ start),
            ([None, None, -touches[:, None] * of_mode, of_mode, None], -(touches**2) / 2, np.inf),
            ([np.ones((1, size)), None, None, None, None], [self._in_all[0]], self._in_all[1]),
            ([None, np.ones((1, size)), None, None, None], [0], self._most_changes),
        ]  # fmt: skip
        floors, ceilings = np.hstack([np.broadcast_arrays(*row[1:]) for row in rows])
        widths = [size, size, rank, rank, 1, limits]
        lowest, highest = np.repeat([[0, 0, -np.inf, 0, -np.inf, 0], [np.inf] * 6], widths, axis=1)
        lowest[:size], highest[:size] = self._low, self._high
        found = milp(
            np.repeat([0, inertia, 0, 0, -1, PENALTY], widths),
            constraints=LinearConstraint(
                sparse.block_array([row[0] for row in rows], format="csr"), floors, ceilings
            ),
            bounds=Bounds(lowest, highest),
            integrality=np.repeat([whole, 0, 0, 0, 0, 0], widths),
            options=dict(_OPTIONS),
        )
        counts = np.clip(start if found.x is None else found.x[:size], self._low, self._high)
        return np.round(counts) if whole else counts, offset - (found.fun or 0)
