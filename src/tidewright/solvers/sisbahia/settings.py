"""How the tables are laid out. SisBaHiA's own layouts are not public, so the user says."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AwareDatetime, BeforeValidator, Field, model_validator

from tidewright.inputs.schema import Settings
from tidewright.solvers.adapter import ModelSettings

Decimal = Literal[".", ","]
Column = Literal[
    "node",
    "x",
    "y",
    "depth",
    "turbines",
    "swept_area",
    "area_of_influence",
    "blockage",
    "thrust_coefficient",
    "roughness",
]


class NodeTable(Settings):
    file: str = Field("nodes.csv", description="In the template. Coordinates are in metres.")
    node: str = Field("node", description="Heading of the node numbers.")
    x: str = Field("x", description="Heading of the eastings.")
    y: str = Field("y", description="Heading of the northings.")
    depth: str = Field("depth", description="Heading of the bed positions.")
    positive: Literal["down", "up"] = Field("down", description="Depths, or elevations.")
    roughness: str | float = Field(
        "roughness", description="Heading of the bed roughness, or one value, m."
    )
    decimal: Decimal | None = Field(None, description="Default: found from the file.")


class ElementTable(Settings):
    file: str = Field("elements.csv", description="In the template.")
    element: str = Field("element", description="Heading of the element numbers.")
    nodes: list[str] | None = Field(
        None, description="Headings of the node columns, in any order. Default: all others."
    )


def _headings(value: Any) -> Any:
    return {str(name): name for name in value} if isinstance(value, list) else value


class WrittenTable(Settings):
    file: str | None = Field(
        None, pattern=r"^\w[\w .-]*$", description="Default: turbines.csv or roughness.csv."
    )
    columns: Annotated[dict[Column, str] | None, BeforeValidator(_headings)] = Field(
        None, description="In order: a list, or a mapping to your own headings."
    )
    separator: Literal[",", ";", "\t", " "] = Field(",", description="Between columns.")
    decimal: Decimal = Field(".", description="The decimal mark.")
    header: bool = Field(True, description="Start with a line of headings.")
    all_nodes: bool = Field(True, description="If false, only the nodes with turbines.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.separator == self.decimal:
            raise ValueError("with a decimal comma, choose another separator, such as ';'.")
        return self


class ResultTables(Settings):
    files: str = Field(
        "results*.csv",
        description="In the run's folder. With `{node}` in the name, a file is one node's.",
    )
    node: str = Field("node", description="Heading of the node numbers.")
    time: str = Field("time", description="Heading of the times.")
    u: str = Field("u", description="Heading of the depth-averaged velocity to the east.")
    v: str = Field("v", description="Heading of that to the north.")
    level: str = Field("level", description="Heading of the water level.")
    time_unit: Literal["seconds", "minutes", "hours", "days"] = Field(
        "seconds", description="Of times that are numbers."
    )
    start: AwareDatetime = Field(
        datetime.fromisoformat("2000-01-01T00:00Z"),
        description="What numbers count from, with its offset. Dates take that offset too.",
    )
    time_format: str | None = Field(
        None, description="For dates that are not ISO 8601, such as `%d/%m/%Y %H:%M`."
    )
    decimal: Decimal | None = Field(None, description="Default: found from the file.")


class SisbahiaSettings(ModelSettings):
    drag: Literal["turbines", "roughness"] = Field(
        "turbines", description="`roughness` for builds without the turbine term."
    )
    place_on: Literal["nearest", "centre"] | None = Field(
        None, description="A turbine's node in its element. Default: `centre` for roughness."
    )
    maps: bool = Field(
        False, description="Ask for every node, as `resource` and `interference` need."
    )
    nodes: NodeTable = Field(NodeTable(), description="Your exported nodes.")
    elements: ElementTable = Field(ElementTable(), description="Your exported elements.")
    turbine_table: WrittenTable = Field(WrittenTable(), description="The nodal table to write.")
    roughness_table: WrittenTable = Field(WrittenTable(), description="The roughness to write.")
    results: ResultTables = Field(ResultTables(), description="The series that you export.")
