"""The keys of config.yaml. The reference in the docs is generated from these classes."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from tidewright.assess.cost import Costs
from tidewright.assess.discharge import Section
from tidewright.assess.energy import Energy
from tidewright.assess.power import Rotor
from tidewright.assess.window import Window
from tidewright.assess.zones import ZoneRules
from tidewright.farm.siting import Site
from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.flow.geometry import Line, Point, Polygon
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Name, Settings, StudyPath, context_of
from tidewright.search.rounds import SHORTLIST
from tidewright.search.space import Variable
from tidewright.search.surrogates import SurrogateSettings
from tidewright.study.interference import Interference

MOST_RUNS, MOST_ROUNDS = 100_000, 1000
#: One line of text stands for a list of one.
Lines = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Formula = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v)]
Value = bool | int | float | str


def _turbine(value: Any, info: ValidationInfo) -> Any:
    try:
        return read_turbine(value, context_of(info).folder) if isinstance(value, str) else value
    except InputError as error:
        raise ValueError(str(error)) from None


def _lower_case(key: str) -> AfterValidator:
    """For the key that picks a block's own schema: `Delft3D` is `delft3d`."""
    return AfterValidator(
        lambda block: {k: str(v).lower() if k == key else v for k, v in block.items()}
    )


class Sampling(Settings):
    runs: int | None = Field(
        None,
        ge=0,
        le=MOST_RUNS,
        description="First designs. Default: 10 per variable; with rounds, 2 per variable, "
        "or none if there is `screening` too.",
    )
    validation: int = Field(
        0, ge=0, le=MOST_RUNS, description="Further designs, for the hold-out errors."
    )
    rounds: int = Field(
        0,
        ge=0,
        le=MOST_ROUNDS,
        description="The most rounds of further designs, each chosen from the results so far.",
    )
    per_round: int = Field(1, ge=1, le=SHORTLIST, description="The most designs in a round.")
    seed: int = Field(1, ge=0, description="Another seed gives another plan.")
    extra: list[dict[str, float | str]] = Field(
        [], description="Designs to run as well, such as an optimum to confirm."
    )


class ProblemSettings(Settings):
    maximise: Lines = Field([], description="Objectives, ranked: later ones break ties.")
    minimise: Lines = Field([], description="The same. Put `-` before one to turn it round.")
    subject_to: Lines = Field([], description="Names of constraint sets, or limits.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.maximise) == bool(self.minimise):
            raise ValueError("give one of maximise and minimise. To mix them, write -name.")
        return self


class FrontSettings(Settings):
    """The designs that no other beats in all of two or more objectives."""

    maximise: Lines = Field([], description="Objectives, none before another.")
    minimise: Lines = Field([], description="Further objectives.")
    subject_to: Lines = Field([], description="Names of constraint sets, or limits.")
    confirm: int = Field(3, ge=0, le=50, description="Points to choose, which rounds then run.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.maximise + self.minimise) < 2:
            raise ValueError("a front needs two objectives or more. For one, use `problems`.")
        return self


class Screening(Settings):
    """A cheap model sweeps the design space, and the solver's runs only correct it."""

    model: Annotated[dict[str, Any], _lower_case("solver")] = Field(
        {}, description="As `model`. Default: the stand-in, on the same template."
    )
    runs: int = Field(100, ge=1, le=MOST_RUNS, description="The most designs in its sweep.")


class Scenario(Settings):
    weight: float = Field(1, gt=0, description="Its share of the year, in any unit.")
    set: dict[str, Value | list[Value]] = Field({}, description="Values to change in the deck.")
    overlay: StudyPath | None = Field(
        None, description="A folder of files that replace or add to the template's."
    )


class Cluster(Settings):
    """What one solver run needs. None of it is part of a run's key."""

    threads: int = Field(1, ge=1, description="Per task. Also `{threads}` and OMP_NUM_THREADS.")
    tasks: int = Field(1, ge=1, description="MPI ranks. Also `{tasks}` in the command.")
    memory_mb: int = Field(2000, ge=1, description="For the first attempt.")
    minutes: int | None = Field(
        None, ge=1, description="Time limit of the first attempt. Default: the queue's."
    )
    attempts: int = Field(
        3, ge=1, le=20, description="Starts of a killed run. The nth gets n times the above."
    )
    partition: Formula | None = Field(None, description="Slurm partition.")
    account: Formula | None = Field(None, description="Slurm account.")
    modules: Lines = Field([], description="Environment modules to load for the solver.")
    container: str | None = Field(None, description="An Apptainer image to run the command in.")


class Resource(Settings):
    """Maps, zones and statistics from the baseline, whose deck must write hourly maps."""

    threshold: float = Field(1, ge=0, description="For the time above it, m/s.")
    zones: ZoneRules = Field(ZoneRules(), description="What makes a candidate zone.")
    vertical_sections: dict[Name, Line] = Field({}, description="Lines, by name, for 3D runs.")


class Observation(Settings):
    file: StudyPath = Field(description="CSV, NOAA JSON, NetCDF or a MOHID series.")
    station: str | None = Field(None, description="The deck's station. Default: the same name.")
    at: Point | None = Field(None, description="Or a point, which is looked up in the maps.")
    zone: Formula | None = Field(None, description="Of times that give none, such as `-03:00`.")
    time_format: str | None = Field(None, description="For dates that could be read two ways.")
    scenario: str | None = Field(None, description="Whose baseline to take. Default: the first.")


class Config(Settings):
    format: Literal[1] = Field(1, description="The version of this file's format.")
    title: Formula = Field("", description="Heads the report.")
    model: Annotated[dict[str, Any], _lower_case("solver")] = Field(
        description="The solver and its deck."
    )
    site: Site = Field(Site(), description="Datum, density and siting rules.")
    turbine: Annotated[Turbine | None, BeforeValidator(_turbine)] = Field(
        None, description="A shipped turbine's name, a YAML file, or the keys themselves."
    )
    rotor: Rotor = Field(Rotor(), description="From the model's speed to the rotor's.")
    layout: Annotated[dict[str, Any], _lower_case("kind")] | None = Field(
        None, description="Where the turbines stand."
    )
    sections: dict[Name, Section] = Field({}, description="Where discharges are measured.")
    section_sums: dict[Name, Annotated[list[str], Field(min_length=1)]] = Field(
        {}, description="Sections whose volumes are added, by the name of the sum."
    )
    section_ratios: dict[Name, tuple[str, str]] = Field(
        {}, description="[above, below]: a ratio of two sections or sums."
    )
    areas: dict[Name, Polygon] = Field({}, description="Polygons where bed change is measured.")
    window: Window = Field(Window(), description="The part of a run that counts.")
    scenarios: dict[Name, Scenario] = Field({}, description="Conditions to run each layout under.")
    resource: Resource | None = Field(None, description="Find the site. `{}` takes the defaults.")
    interference: Interference | None = Field(None, description="How zones affect each other.")
    observations: dict[str, Observation] = Field({}, description="To judge the baseline against.")
    energy: Energy = Field(Energy(), description="Losses, hysteresis, and how a year is made.")
    costs: Costs | None = Field(None, description="Gives `lcoe` and its kin.")
    cluster: Cluster = Field(Cluster(), description="What a solver run needs.")
    variables: dict[Name, Variable] = Field({}, description="What the search may change.")
    derived: dict[Name, Formula] = Field(
        {}, description="Expressions of variables, responses and earlier entries."
    )
    sampling: Sampling = Field(Sampling(), description="The designs to run.")
    screening: Screening | None = Field(
        None, description="Two fidelities. `{}` takes the defaults."
    )
    surrogate: SurrogateSettings = Field(SurrogateSettings(), description="What is fitted to them.")
    constraints: dict[Name, Lines] = Field({}, description="Named sets of limits.")
    problems: dict[str, ProblemSettings] = Field({}, description="The questions to answer.")
    fronts: dict[str, FrontSettings] = Field({}, description="Trade-offs to map.")

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        """A key whose entries are all commented out counts as not given."""
        return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
