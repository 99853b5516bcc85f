"""One problem with its truth, and how far a list of runs falls short of its optimum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.stats import qmc

from tidewright.search.expressions import Expression
from tidewright.search.space import Space, Variable


@dataclass
class Task:
    #: As in config.yaml.
    variables: dict
    #: Gives each response at some designs. All are NaN where a run fails.
    truth: Callable
    objective: str = "power"
    limits: list[str] = field(default_factory=list)
    maximise: bool = True
    cheap: Callable | None = None
    #: Gives what a design's deck holds, if different designs may have the same one.
    deck: Callable | None = None
    #: The only designs that can be run, if the truth is a table.
    offered: np.ndarray | None = None
    #: The published optimum, if there is one.
    published: float | None = None

    @cached_property
    def space(self):
        return Space({name: Variable(**entry) for name, entry in self.variables.items()})

    @property
    def budget(self):
        """The most runs that Tidewright gets."""
        return min(15 + 12 * len(self.variables), 50)

    @property
    def compared_at(self):
        """The number of runs at which the searches are compared."""
        return min(10 + 5 * len(self.variables), 30)

    def values(self, designs):
        return dict(zip(self.variables, designs.T, strict=True)) | self.truth(designs)

    def failed(self, designs):
        return np.isnan(list(self.truth(designs).values())).all(axis=0)

    def gains(self, designs):
        """Higher is better. Minus infinity for a design that fails or breaks a limit."""
        values, sound = self.values(designs), ~self.failed(designs)
        for limit in self.limits:
            sound &= Expression(limit, limit=True).test(values)[0]
        gains = Expression(self.objective).value(values) * (1 if self.maximise else -1)
        return np.where(sound, gains, -np.inf)

    def random_designs(self, count, seed):
        """All different, and fewer if there are no more."""
        rng = np.random.default_rng(seed)
        if self.offered is not None:
            return rng.permutation(self.offered)[:count]
        designs = self.space.at(rng.random((8 * count, len(self.variables))))
        return self.space.array(list(dict.fromkeys(map(tuple, designs.tolist())))[:count])

    @cached_property
    def optimum(self):
        """By trying every design, or else 32,768 and ever smaller steps from the best of them."""
        space, rng = self.space, np.random.default_rng(0)
        if self.published is not None:
            return self.published * (1 if self.maximise else -1)
        if self.offered is not None or space.size <= 200_000:
            return self.gains(space.all_designs() if self.offered is None else self.offered).max()
        shares = qmc.Sobol(len(space.names), rng=0).random(2**15)
        for step in np.geomspace(0.2, 1e-4, 30):
            best = shares[np.argsort(-self.gains(space.at(shares)))[:30]]
            moves = step * rng.standard_normal((40, *best.shape))
            shares = np.vstack([best, *np.clip(best + moves, 0, 1)])
        return self.gains(space.at(shares)).max()

    def regrets(self, designs):
        """After each run: the shortfall of the best so far, as a share of the optimum, up to 1."""
        best = np.maximum.accumulate(self.gains(self.space.array(designs)))
        return np.clip((self.optimum - best) / abs(self.optimum), 0, 1)
