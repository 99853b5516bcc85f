"""Where turbines stand. Positions are world coordinates; lengths are metres."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Number, Whole

MOST_TURBINES = 100_000
Length = Annotated[Number, Field(gt=0)]
Count = Annotated[Whole, Field(ge=1, le=MOST_TURBINES)]


@dataclass(frozen=True)
class Layout:
    """One entry per turbine. Rows count from 1; a bearing is that of the flow, NaN if unknown."""

    points: np.ndarray
    rows: np.ndarray
    bearings: np.ndarray
    names: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    def select(self, keep: np.ndarray) -> "Layout":
        return Layout(self.points[keep], self.rows[keep], self.bearings[keep], self.names[keep])

    @classmethod
    def of(cls, points: Any = (), rows: Any = 1, bearings: Any = np.nan) -> "Layout":
        """Turbines named by row and place in it. With no points, this is the baseline."""
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        rows = np.broadcast_to(rows, len(points)).astype(int)
        counts: dict[int, int] = {}
        names = []
        for row in rows.tolist():
            counts[row] = counts.get(row, 0) + 1
            names.append(f"row {row} turbine {counts[row]}")
        return cls(points, rows, np.broadcast_to(bearings, len(points)), np.array(names, object))


def check_count(count: int) -> None:
    if count > MOST_TURBINES:
        raise InputError(
            f"this would be over {MOST_TURBINES:,} turbines. Check that lengths are in metres."
        )
