"""What a solver adapter must do: turn a layout into a deck, and a finished run into a Flow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from tidewright.farm.cells import Cells
from tidewright.farm.drag import Currents, Drag, Law, size_drag
from tidewright.farm.fleet import Fleet
from tidewright.farm.layout import Layout
from tidewright.farm.rotor import Rotor
from tidewright.farm.siting import Site, Survey
from tidewright.farm.turbine import Turbine
from tidewright.flow.flow_nc import Flow, Maps
from tidewright.flow.grid import Grid
from tidewright.inputs.schema import Settings, StudyPath
from tidewright.solvers.template import Template, TemplateFile
from tidewright.solvers.to_standin import Translation


class ModelSettings(Settings):
    """The `model` block of a config. An adapter may subclass it to add keys."""

    solver: str = Field(description="Which adapter to use.")
    template: StudyPath = Field(description="The folder that holds your deck.")
    command: str | None = Field(
        None, description="Shell line that runs a deck. Default: the solver's usual one."
    )
    by_hand: bool = Field(False, description="Write the decks, and wait for you to run them.")
    version: str | int = Field(
        "", description="Change this when the solver itself has changed: all runs are then due."
    )


@dataclass
class Setup:
    """The parts of a study that decks depend on, for one scenario."""

    template: Template
    turbine: Turbine | None = None
    #: Polylines in world coordinates, by name.
    sections: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    #: The scenario's `set` entries: values to change in the deck.
    changes: Mapping[str, Any] = field(default_factory=dict)
    site: Site = field(default_factory=Site)
    cell_speed_correction: bool = False
    #: How much of the deck's period to run, from its start. None: all of it.
    run_hours: float | None = None
    #: The config's format. A better default that would change a deck is for format 2 alone.
    format: int = 1
    #: `drag` sizes each turbine's drag from these three.
    rotor: Rotor = field(default_factory=Rotor)
    turbine_types: Mapping[str, Turbine] = field(default_factory=dict)
    currents: Currents | None = None
    #: The longest time between the maps that the study needs, in s. None: it needs none.
    map_seconds: float | None = None
    #: From the start of the run. No map is needed before this.
    spin_up_seconds: float = 0.0
    #: The stand-in's settings, if it is to run the template: a bare mesh takes its tide from them.
    standin: Any = None

    def fleet(self, layout: Layout) -> Fleet:
        """The type of each turbine."""
        assert self.turbine
        return Fleet.of(layout, self.turbine, self.turbine_types)

    def drag(self, layout: Layout, cells: Cells | None, law: Law | None = None) -> Drag:
        """Each turbine's drag area on its cell's speed. Hand it on as `Deck.drag`."""
        rotor = self.rotor.model_copy(update={"cell_speed_correction": self.cell_speed_correction})
        return size_drag(layout, self.fleet(layout), cells, rotor, self.currents, law)

    def needs_more_maps(self, first: float, interval: float, short_of_end: float = 0) -> bool:
        """Whether the study needs more maps than the deck writes.

        The deck writes one every `interval` s, from `first` until `short_of_end` s before its end.
        A deck that writes enough stays as it is. Any other should be made to write maps throughout
        its run, so that moving the window does not call for new runs.
        """
        if self.map_seconds is None:
            return False
        covers = first <= self.spin_up_seconds + 1 and short_of_end < interval
        return not (covers and 0 < interval <= self.map_seconds + 1)

    def seconds_to_run(self, whole: float, step: float = 1.0) -> float:
        """How long to run a deck of `whole` seconds: `run_hours`, rounded up to whole steps."""
        if self.run_hours is None:
            return whole
        return min(math.ceil(self.run_hours * 3600 / step - 1e-6) * step, whole)


class Ramp(NamedTuple):
    """A time from the start of the run in which the deck does not yet apply its full forcing."""

    seconds: float
    #: The setting, as a user would look for it: "SLOWSTART in data/Hydrodynamic_1.dat".
    cause: str


@dataclass
class Gauge:
    """Where the output holds a section.

    The discharge to the left of the section's line is the sum of the deck's sections in `parts`,
    each times its weight. The level at `station` tells flood from ebb.
    """

    parts: dict[str, float]
    station: str | None


@dataclass
class Deck:
    """The input of one run. Its `files` alone decide whether two runs are the same."""

    files: dict[str, bytes | TemplateFile]
    #: For each turbine, the station of the output that gives its speed.
    stations: list[str] = field(default_factory=list)
    #: For each turbine, the station's speed over the speed upstream. None means 1.
    speed_ratios: np.ndarray | None = None
    #: Empty folders that the solver needs.
    folders: list[str] = field(default_factory=list)
    #: As `Adapter.corrections`, for the changes that depend on the layout.
    corrections: list[str] = field(default_factory=list)
    #: From `Setup.drag`. The rotors' speeds then follow from it, and not from `speed_ratios`.
    drag: Drag | None = None


class Adapter(ABC):
    """One template under one scenario.

    The constructor reads and checks all that it needs. After that an adapter uses no file of
    the template, since a study may be edited while it runs, and it must pickle.
    """

    Settings: ClassVar[type[ModelSettings]] = ModelSettings
    #: Part of every run's key. Increase it only if the same deck now gives another result.
    revision: ClassVar[int] = 1
    #: Whether `read` refuses every run that was cut short. If not, only exit status 0 counts.
    proves_completion: ClassVar[bool] = False
    #: Whether the model cannot drop a turbine unnoticed. If not, the maps are checked for that.
    proves_force: ClassVar[bool] = False
    #: Whether a cell's drag is shared equally by its two faces, which sharpens that check.
    drag_on_both_faces: ClassVar[bool] = False

    #: Whether world coordinates are longitude and latitude.
    geographic: bool = False
    #: Length of the series that a run gives, in seconds, if the deck tells.
    duration: float | None = None
    #: The shell line that runs a deck when the config gives none. None: runs are done by hand.
    command: str | None = None
    #: Where the command starts, within the run's folder.
    workdir: str = "."
    #: Whether runs give a bed change, and the solver's own turbine energy.
    moves_bed: bool = False
    reports_energy: bool = False
    #: Responses that the model gives in place of a flow. Such a study needs no baseline.
    reports: Sequence[str] = ()
    #: Names whose values reach the deck other than through the layout.
    variables_used: Set[str] = frozenset()
    #: The model's structured grid, if it has one. The report draws its maps on it.
    grid: Grid | None = None
    #: The window starts after the last of these has ended.
    ramps: Sequence[Ramp] = ()
    #: Whether the water is still at the start, so that the tide must first cross the model.
    starts_from_rest: bool = False
    #: In m above the datum, if the deck tells: the mean at its boundaries with the sea, and the
    #: level that the run starts from.
    mean_level: float | None = None
    initial_level: float | None = None
    #: Why the decks differ from those that an earlier release wrote from the same template, each
    #: as a sentence. `check` gives them as the reason why finished runs are due again.
    corrections: Sequence[str] = ()

    def __init__(self, settings: Any, setup: Setup) -> None:
        self.settings = settings
        self.setup = setup
        #: One for each of `setup.sections`.
        self.gauges: dict[str, Gauge] = {}
        #: What the user should know before the runs start.
        self.notes: list[str] = []

    def survey(self, layout: Layout) -> Survey:
        """The depth under each turbine, and the places that the solver cannot take."""
        return Survey(np.full(len(layout), np.nan))

    def cells(self) -> Maps | None:
        """The outline and depth of each cell of water, to draw the site with."""
        return Maps.of_grid(self.grid) if self.grid else None

    def open_boundary(self) -> np.ndarray:
        """Points along the open boundaries, in world coordinates, of shape (point, 2)."""
        return np.empty((0, 2))

    @abstractmethod
    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        """The deck for a layout that passed the survey. The baseline has no turbines or design.

        Keep out of it whatever the flow does not depend on, such as the names of sections:
        a changed byte is a new run.
        """

    @classmethod
    def to_standin(cls, setup: Setup, deck: str | None) -> Translation | None:
        """The template as a deck for the stand-in, or None if it is not this solver's.

        `deck` is the file that the user named, if any. Raise InputError for a deck that the
        stand-in cannot represent. This is for the bundled adapters, and may change.
        """
        return None

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        """The `template` and other keys of `model`, if this folder or file is this solver's deck.

        With this, `tidewright init --from` knows the solver.
        """
        return None

    @classmethod
    def recognises(cls, folder: Path) -> bool:
        """Whether this solver's deck or output is in the folder."""
        return False

    @classmethod
    @abstractmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        """Whether a run that is done by hand has left something to read."""

    @classmethod
    @abstractmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        """Judge a run and read it. Raise RunFailed, with the cause, if it cannot be trusted.

        `settings` is None for a run that is not part of a study.
        """
