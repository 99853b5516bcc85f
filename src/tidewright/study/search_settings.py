"""The keys of config.yaml that say which designs to run and what to ask of them."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tidewright.inputs.schema import Lines, Settings, lower_case
from tidewright.search.shortlist import SHORTLIST

MOST_RUNS, MOST_ROUNDS = 100_000, 1000
#: Its default is None and not False, which keeps it out of the digests that studies have stored.
TidyRows = Annotated[
    bool | None,
    Field(description="Whether an optimised layout must be straight rows at even spacings."),
]


class Sampling(Settings):
    runs: int | None = Field(
        None,
        ge=0,
        le=MOST_RUNS,
        description="The number of first designs. Default: 10 for each variable. With rounds it is "
        "2 for each variable, or none if there is `screening` too.",
    )
    validation: int = Field(
        0,
        ge=0,
        le=MOST_RUNS,
        description="The number of further designs that test the surrogates' predictions.",
    )
    rounds: int = Field(
        0,
        ge=0,
        le=MOST_ROUNDS,
        description="The most rounds of further designs, each chosen from the results so far.",
    )
    per_round: int = Field(1, ge=1, le=SHORTLIST, description="The most designs in a round.")
    margin: float = Field(
        2,
        gt=0,
        le=100,
        description="The rounds stop once it is unlikely that any design is better by this much, "
        "in per cent of the objective.",
    )
    seed: int = Field(
        1,
        ge=0,
        description="The seed of the plan. Another one gives other designs, and so new runs.",
    )
    extra: list[dict[str, float | str]] = Field(
        [], description="Designs to run as well, such as an optimum to confirm."
    )


class ProblemSettings(Settings):
    maximise: Lines = Field(
        [], description="The objectives to maximise. The first counts, and later ones break ties."
    )
    minimise: Lines = Field(
        [],
        description="The objectives to minimise, in place of `maximise`. In either list, a `-` "
        "before an objective reverses it.",
    )
    subject_to: Lines = Field([], description="Limits, or names of lists in `constraints`.")
    tidy_rows: TidyRows = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.maximise) == bool(self.minimise):
            raise ValueError(
                "give either maximise or minimise. To reverse an objective, put - before it."
            )
        return self


class FrontSettings(Settings):
    """A Pareto front: the designs that no other beats in every one of two or more objectives."""

    maximise: Lines = Field(
        [], description="The objectives to maximise. Their order does not matter."
    )
    minimise: Lines = Field([], description="The objectives to minimise.")
    subject_to: Lines = Field([], description="Limits, or names of lists in `constraints`.")
    confirm: int = Field(
        3,
        ge=0,
        le=50,
        description="How many points of the front to choose. The rounds confirm them with runs.",
    )
    tidy_rows: TidyRows = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.maximise + self.minimise) < 2:
            raise ValueError("a front needs two objectives or more. For one, use `problems`.")
        return self


class Screening(Settings):
    """A cheap model sweeps the design space, and the solver's runs only correct it."""

    model: Annotated[dict[str, Any], lower_case("solver")] = Field(
        {},
        description="The cheap model, with the keys of `model`. Default: the stand-in, on the "
        "same template.",
    )
    runs: int = Field(
        100, ge=1, le=MOST_RUNS, description="The most designs to run on the cheap model."
    )
