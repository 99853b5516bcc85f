"""Design variables and the space that they span. Designs are arrays of shape (n, variables)."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tidewright.inputs.schema import Settings


class Variable(Settings):
    min: float | None = Field(None, description="Lower bound.")
    max: float | None = Field(None, description="Upper bound.")
    integer: bool = Field(False, description="Whole numbers only.")
    values: list[float] | None = Field(
        None, min_length=1, description="The only values allowed, in place of bounds."
    )
    choices: list[str] | None = Field(
        None, min_length=1, description="Names with no order, such as the types of `turbine`."
    )

    unit: str | None = Field(None, description="For the report's axes and tables, such as `m`.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choices:
            if self.values or self.min is not None or self.max is not None:
                raise ValueError("give choices alone.")
            if len({choice.casefold() for choice in self.choices}) < len(self.choices):
                raise ValueError("a choice is given twice. Remove one.")
        elif self.values:
            if self.min is not None or self.max is not None:
                raise ValueError("give min and max, or else values.")
        elif self.min is None or self.max is None:
            raise ValueError("give min and max, or else values.")
        elif self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")
        if self.integer and any(value % 1 for value in self.values or self.bounds):
            raise ValueError("an integer variable needs whole numbers here.")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """A choice counts as its place in the list, from 0."""
        if self.choices:
            return 0.0, len(self.choices) - 1.0
        ends = self.values or [self.min or 0.0, self.max or 0.0]
        return min(ends), max(ends)

    @property
    def count(self) -> float:
        """How many values it can take: infinite for a real variable."""
        low, high = self.bounds
        if self.values or self.choices:
            return len(set(self.values or self.choices or ()))
        return high - low + 1 if self.integer or low == high else math.inf

    def at(self, share: np.ndarray) -> np.ndarray:
        """The value at a share of the range. Discrete values get equal parts of 0 to 1."""
        low, high = self.bounds
        if self.count == math.inf:
            # Seven digits of the range: short enough to type, and to survive a CSV file.
            digits = 6 - math.floor(math.log10(high - low))
            return np.clip(np.round(low + share * (high - low), digits), low, high)
        index = np.minimum(np.floor(share * self.count), self.count - 1)
        return np.unique(self.values)[index.astype(int)] if self.values else low + index

    def levels(self, most: int) -> np.ndarray:
        """All its values, or `most` of them spread from bound to bound."""
        return np.unique(self.at(np.linspace(0, 1, int(min(self.count, most)))))

    def allows(self, value: float) -> bool:
        if self.values:
            return value in self.values
        whole = self.integer or self.choices
        return self.bounds[0] <= value <= self.bounds[1] and not (whole and value % 1)

    def shown(self, value: float) -> float | str:
        return self.choices[int(value)] if self.choices else value

    def number(self, shown: float | str) -> float:
        """The reverse of `shown`. NaN for what is not one of the choices, or not a number."""
        if self.choices:
            places = {choice.casefold(): n for n, choice in enumerate(self.choices)}
            return float(places.get(str(shown).casefold(), math.nan))
        try:
            return float(shown)
        except ValueError:
            return math.nan


class Space:
    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.names = list(variables)
        self.variables = list(variables.values())
        self.choices = {name: v.choices for name, v in variables.items() if v.choices}
        self.size = math.prod(variable.count for variable in self.variables)
        self._low, high = np.reshape([v.bounds for v in self.variables], (-1, 2)).T
        self._range = np.where(high > self._low, high - self._low, 1)

    def array(self, designs: object) -> np.ndarray:
        values = np.array(designs, dtype=float)
        return values.reshape(len(values), len(self.names))

    def scaled(self, designs: np.ndarray) -> np.ndarray:
        """Each variable from 0 at its lower bound to 1 at its upper."""
        return np.asarray((designs - self._low) / self._range)

    @property
    def has_ratios(self) -> bool:
        """Whether logarithmic axes differ from plain ones."""
        return bool((self._low > 0).any())

    def features(self, designs: np.ndarray, logarithmic: bool = False) -> np.ndarray:
        """What surrogates see: the scaled variables, with a column of 0 or 1 for each choice."""
        scaled = self.scaled(designs)
        if logarithmic:
            low, on = self._low[self._low > 0], self._low > 0
            ratios = np.maximum(designs[:, on] / low, 1e-3)
            scaled[:, on] = np.log(ratios) / np.log1p(self._range[on] / low)
        columns = [
            designs[:, [n]] == np.arange(len(v.choices)) if v.choices else scaled[:, [n]]
            for n, v in enumerate(self.variables)
        ]
        return np.hstack(columns or [np.zeros((len(designs), 1))], dtype=float)

    @cached_property
    def spread(self) -> np.ndarray:
        """All designs, or a few hundred that are spread over the space."""
        if self.size <= 256:
            return self.all_designs()
        from scipy.stats import qmc

        return self.at(qmc.Sobol(len(self.names), rng=0).random(256))

    def at(self, shares: np.ndarray) -> np.ndarray:
        designs = np.empty(shares.shape)
        for n, variable in enumerate(self.variables):
            designs[:, n] = variable.at(shares[:, n])
        return designs

    def shares(self, designs: np.ndarray) -> np.ndarray:
        """The reverse of `at`."""
        shares = self.scaled(designs)
        for n, v in enumerate(self.variables):
            if v.count < math.inf:
                own = designs[:, n]
                places = np.unique(v.values).searchsorted(own) if v.values else own - v.bounds[0]
                shares[:, n] = (places + 0.5) / v.count
        return shares

    def all_designs(self) -> np.ndarray:
        """Every design of a discrete space, with the last variable changing fastest."""
        if not self.variables:
            return np.empty((1, 0))
        levels = [variable.levels(int(variable.count)) for variable in self.variables]
        return np.stack(np.meshgrid(*levels, indexing="ij"), axis=-1).reshape(-1, len(levels))

    def allows(self, design: tuple[float, ...] | np.ndarray) -> bool:
        return all(v.allows(value) for v, value in zip(self.variables, design, strict=True))

    def named(self, design: tuple[float, ...] | np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, map(float, design), strict=True))

    def shown(self, line: Mapping[str, Any]) -> dict[str, Any]:
        """A line of a table, or a design, with each choice by its name."""
        pairs = zip(self.names, self.variables, strict=True)
        return dict(line) | {name: v.shown(line[name]) for name, v in pairs if name in line}

    def point(self, line: Mapping[str, Any]) -> tuple[float, ...]:
        """The design in a line that is `shown`, or that was read from a table."""
        return tuple(v.number(line[k]) for k, v in zip(self.names, self.variables, strict=True))
