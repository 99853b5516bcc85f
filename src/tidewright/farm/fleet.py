"""The turbines of one layout, which may be of several types."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError, suggest


@dataclass(frozen=True)
class Fleet:
    """Turbine n is of the type `types[numbers[n]]`. Arrays have the turbines as their last axis."""

    types: tuple[Turbine, ...]
    numbers: np.ndarray

    @classmethod
    def of(
        cls, layout: Layout, usual: Turbine, named: Mapping[str, Turbine] | None = None
    ) -> "Fleet":
        """`usual` stands wherever the layout names no type."""
        used, types = list(dict.fromkeys(layout.types.tolist())) or [""], []
        known = {"": usual, **(named or {})}
        for name in used:
            # A table may spell a name in another case.
            alike = [name] if name in known else [k for k in known if k.lower() == name.lower()]
            if len(alike) != 1:
                advice = suggest(name, named) if named else "Add it under `turbine_types`."
                raise InputError(f"there is no turbine type '{name}'. {advice}")
            types.append(known[alike[0]])
        numbers = np.array([used.index(name) for name in layout.types.tolist()], int)
        return cls(tuple(types), numbers)

    @classmethod
    def all_of(cls, turbine: Turbine, count: int) -> "Fleet":
        return cls((turbine,), np.zeros(count, int))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, n: int) -> Turbine:
        return self.types[int(self.numbers[n])]

    def groups(self) -> Iterator[tuple[Turbine, np.ndarray]]:
        """Each type, with the indices of its turbines."""
        for number, turbine in enumerate(self.types):
            yield turbine, np.flatnonzero(self.numbers == number)

    def each(self, value: Callable[[Turbine], float]) -> np.ndarray:
        """For each turbine, the value of its type."""
        return np.array([value(turbine) for turbine in self.types], float)[self.numbers]

    def apply(
        self, curve: Callable[[Turbine, np.ndarray], np.ndarray], values: np.ndarray
    ) -> np.ndarray:
        """Each type's curve, at its own turbines' values."""
        if len(self.types) == 1:
            return curve(self.types[0], values)
        result = np.empty(np.shape(values))
        for turbine, own in self.groups():
            result[..., own] = curve(turbine, values[..., own])
        return result

    def drag_areas(self, speeds: np.ndarray) -> np.ndarray:
        return self.apply(Turbine.drag_area, speeds)

    def ratings_kw(self, density: float) -> np.ndarray:
        return self.each(lambda turbine: turbine.rating_kw(density))

    @property
    def steady_drag_areas(self) -> np.ndarray:
        return self.each(lambda turbine: turbine.steady_drag_area)

    @property
    def thrust_varies(self) -> bool:
        return any(turbine.thrust_varies and len(own) for turbine, own in self.groups())
