"""Turbines at given positions."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from tidewright.farm.layout import Count, Layout, TypeName
from tidewright.flow.geometry import read_model_points, typed_point
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.gis.shapes import count_shapes, is_shape_file, read_shapes
from tidewright.inputs.schema import Context, Number, Settings, context_of

#: The column of a table or GIS file that names types. `turbine` or `type` may hold other things.
TYPE_COLUMN = "turbine_type"


class Position(Settings):
    x: Number = Field(description="East, in the model's coordinates.")
    y: Number = Field(description="North, in the model's coordinates.")
    row: Count = Field(1, description="The row that it is reported with.")
    name: str | None = Field(None, description="Used in messages.")
    turbine: TypeName = None


def _typed(name: str) -> dict[str, str]:
    return {"turbine": name.strip()} if name.strip() else {}


def _read_positions(path: Path, context: Context) -> list[dict[str, Any]]:
    if is_shape_file(path):
        return _positions_of_shapes(path, context)
    table, points = read_model_points(path, context)
    rows = table.numbers("row").tolist() if "row" in table else [1] * len(points)
    names = table.text("name") if "name" in table else [""] * len(points)
    types = table.text(TYPE_COLUMN) if TYPE_COLUMN in table else [""] * len(points)
    return [
        {"x": x, "y": y, "row": row, "name": name} | _typed(kind)
        for (x, y), row, name, kind in zip(points, rows, names, types, strict=True)
    ]


def _positions_of_shapes(path: Path, context: Context) -> list[dict[str, Any]]:
    """A GIS file's points, or every point of a solver's lines."""
    shapes = read_shapes(path, context.crs)
    used = (shapely.get_dimensions(shapes.parts) == 0) | shapes.of_solver
    if not used.any():
        raise InputError(f"{path}: it has {shapes}, but no points. Give one for each turbine.")
    if not used.all():
        shapes.notes.append(f"{count_shapes(shapes.parts[~used])} are left out.")
    positions, odd_rows = [], set()
    for n in np.flatnonzero(used).tolist():
        facts = shapes.facts[n]
        if not (row := facts.get("row", "1").strip()).isdecimal():
            odd_rows.add(row)
            row = "1"
        # A Shapefile cuts the name of a column to ten letters.
        kind = facts.get(TYPE_COLUMN) or facts.get(TYPE_COLUMN[:10], "")
        entry = {"row": int(row), "name": "" if shapes.of_solver else facts.get("name", "")}
        points = dict.fromkeys(shapes.parts[n].coords)
        positions += [{"x": x, "y": y} | entry | _typed(kind) for x, y in points]
    if odd_rows:
        shapes.notes.append(
            f"Points whose `row` is no whole number ({listing(sorted(odd_rows))}) count as row 1."
        )
    context.note(path, shapes.notes)
    return positions


def _converted(position: Position, info: ValidationInfo) -> Position:
    x, y = point = typed_point(given := (position.x, position.y), info)
    return position if point == given else position.model_copy(update={"x": x, "y": y})


class Positions(Settings):
    """Turbines one by one."""

    kind: Literal["positions"]
    positions: list[Annotated[Position, AfterValidator(_converted)]] = Field(
        min_length=1,
        description="`[x, y]` pairs, entries as below, or a file of them.",
    )
    count: Count | None = Field(None, description="Use only the first so many.")
    bearing: Number | None = Field(None, description="Direction of the flow, if it is known.")

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, data: Any, info: ValidationInfo) -> Any:
        positions = data.get("positions")
        if isinstance(positions, str):
            positions = context_of(info).read(positions, _read_positions)
        if not isinstance(positions, list):
            return data
        spelt = [
            {"x": p[0], "y": p[1]} if isinstance(p, list) and len(p) == 2 else p for p in positions
        ]
        return data | {"positions": spelt}

    def place(self, geographic: bool) -> Layout:
        if (self.count or 0) > len(self.positions):
            raise InputError(
                f"count is {self.count}, but there are {len(self.positions)} positions. Lower it."
            )
        used = self.positions[: self.count]
        bearing = np.nan if self.bearing is None else self.bearing
        types = [p.turbine or "" for p in used]
        layout = Layout.of([(p.x, p.y) for p in used], [p.row for p in used], bearing, types)
        layout.names[:] = [p.name or name for p, name in zip(used, layout.names, strict=True)]
        return layout
