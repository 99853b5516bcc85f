"""The keys of config.yaml. The reference in the docs is generated from these classes."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from tidewright.assess.cost import Costs
from tidewright.assess.discharge import Section
from tidewright.assess.energy import Energy
from tidewright.assess.impacts.settings import Impacts
from tidewright.assess.window import Window
from tidewright.assess.year.uncertainty import Uncertainty
from tidewright.assess.zones import ZoneRules
from tidewright.farm.rotor import Rotor
from tidewright.farm.siting import Site
from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.flow.geometry import Line, Polygon
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import (
    Lines,
    Name,
    Settings,
    StudyPath,
    Text,
    context_of,
    lower_case,
)
from tidewright.runs.cluster import Cluster
from tidewright.search.space import Variable
from tidewright.search.surrogates import SurrogateSettings
from tidewright.study.interference import Interference
from tidewright.study.observations import Observation
from tidewright.study.search_settings import FrontSettings, ProblemSettings, Sampling, Screening

Value = bool | int | float | str


def _turbine(value: Any, info: ValidationInfo) -> Any:
    try:
        return read_turbine(value, context_of(info).folder) if isinstance(value, str) else value
    except InputError as error:
        raise ValueError(str(error)) from None


class Scenario(Settings):
    weight: float = Field(
        1, gt=0, description="Its share of the year. The weights are scaled to add up to 1."
    )
    set: dict[str, Value | list[Value]] = Field(
        {}, description="Values to change in the deck, by [the solver's names](study.md#scenarios)."
    )
    overlay: StudyPath | None = Field(
        None, description="A folder of files that replace or add to the template's."
    )


class Resource(Settings):
    """Maps, zones and statistics from the baseline, whose deck must write hourly maps."""

    threshold: float = Field(
        1, ge=0, description="The share of the time above this speed is mapped, in m/s."
    )
    zones: ZoneRules = Field(ZoneRules(), description="What makes a candidate zone.")
    vertical_sections: dict[Name, Line] = Field(
        {}, description="Named lines along which to draw the speed over depth, in 3D runs."
    )


class Report(Settings):
    """The wording of the report. It changes no result."""

    labels: dict[str, Text] = Field(
        {},
        description="Words for any name in the config, such as `main: the main inlet`. A "
        "variable's or a response's may end with its unit in brackets.",
    )
    currency: str = Field("", description="The currency of the costs, such as `EUR`.")


class Config(Settings):
    format: Literal[1, 2] = Field(
        1,
        description="Chooses [the defaults of the physics](files.md#formats). Use 2 for a new "
        "study.",
    )
    title: Text = Field("", description="The title of the report.")
    report: Report | None = Field(None, description="Labels for names, and the currency.")
    model: Annotated[dict[str, Any], lower_case("solver")] = Field(
        description="The solver and its deck."
    )
    site: Site = Field(
        Site(), description="The datum, the water's density and where turbines may stand."
    )
    turbine: Annotated[Turbine | None, BeforeValidator(_turbine)] = Field(
        None, description="The name of a bundled turbine, a YAML file, or the turbine's keys."
    )
    turbine_types: dict[Name, Annotated[Turbine, BeforeValidator(_turbine)]] | None = Field(
        None,
        description="Further turbines by name, for parts of the layout. Each is given as "
        "`turbine` is.",
    )
    rotor: Rotor = Field(Rotor(), description="How the speed at a rotor follows from the model's.")
    layout: Annotated[dict[str, Any], lower_case("kind")] | None = Field(
        None, description="Where the turbines stand."
    )
    sections: dict[Name, Section] = Field(
        {}, description="Named lines across which discharges are measured."
    )
    section_sums: dict[Name, Annotated[list[str], Field(min_length=1)]] = Field(
        {}, description="Named lists of sections whose volumes are added."
    )
    section_ratios: dict[Name, tuple[str, str]] = Field(
        {}, description="Named ratios of two sections or sums, each as `[numerator, denominator]`."
    )
    areas: dict[Name, Polygon] = Field(
        {}, description="Named polygons in which changes of the bed and the flow are measured."
    )
    impacts: Impacts | None = Field(
        None,
        description="Measures changes of the flow within `areas`. Write `{}` for the defaults.",
    )
    window: Window = Field(
        Window(), description="The part of each run over which results are taken."
    )
    scenarios: dict[Name, Scenario] = Field(
        {}, description="Named conditions, such as seasons. Each layout is run under every one."
    )
    resource: Resource | None = Field(
        None,
        description="Maps the resource and finds candidate zones. Write `{}` for the defaults.",
    )
    interference: Interference | None = Field(
        None, description="Measures how an array in one zone affects the others."
    )
    observations: dict[Text, Observation] = Field(
        {}, description="Measured records, by name, to compare the baseline with."
    )
    energy: Energy = Field(
        Energy(), description="Losses, hysteresis, and how a year's yield is found."
    )
    uncertainty: Uncertainty | None = Field(
        None, description="The sizes of the errors from which the P90 yield follows."
    )
    costs: Costs | None = Field(
        None, description="The farm's costs, which give `lcoe` and the other economic responses."
    )
    cluster: Cluster = Field(
        Cluster(), description="The cores, memory and time that one solver run needs."
    )
    variables: dict[Name, Variable] = Field(
        {}, description="The named numbers or choices that the search may change."
    )
    derived: dict[Name, Text] = Field(
        {}, description="Named expressions of variables, responses and earlier entries."
    )
    sampling: Sampling = Field(
        Sampling(), description="How many designs to run, at first and in later rounds."
    )
    screening: Screening | None = Field(
        None,
        description="Sweeps the designs with a cheap model first. Write `{}` for the defaults.",
    )
    surrogate: SurrogateSettings = Field(
        SurrogateSettings(), description="The kind of function that is fitted to the runs' results."
    )
    constraints: dict[Name, Lines] = Field(
        {}, description="Named lists of limits, for use in `subject_to`."
    )
    problems: dict[Text, ProblemSettings] = Field(
        {}, description="Named questions: what to maximise or minimise, and within which limits."
    )
    fronts: dict[Text, FrontSettings] = Field(
        {}, description="Named trade-offs between objectives, each mapped as a Pareto front."
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        """A key whose entries are all commented out counts as not given."""
        return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
