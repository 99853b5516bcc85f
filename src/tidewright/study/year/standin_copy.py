"""A study's deck as the stand-in reads it, whichever solver it is for."""

import copy
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_bytes
from tidewright.solvers.adapter import Adapter
from tidewright.solvers.gridded import Cell
from tidewright.solvers.registry import translate_deck
from tidewright.solvers.standin import Standin
from tidewright.solvers.to_standin import DECK
from tidewright.standin.deck import Deck, DeckError, read_deck, spellings
from tidewright.study.config_file import ConfigFile
from tidewright.study.models.standin import standin_settings

#: Seconds from the start of the run, and values.
Series = tuple[np.ndarray, np.ndarray]


@dataclass
class Parsed:
    deck: Deck
    #: The files that the namelist names, by those names.
    files: dict[str, bytes]


class StandinCopy:
    """Raises InputError, with the reason, for a deck that the stand-in cannot take."""

    def __init__(self, file: ConfigFile, adapter: Adapter) -> None:
        has_translation = type(adapter).to_standin.__qualname__ != Adapter.to_standin.__qualname__
        if not (has_translation or isinstance(adapter, Standin)):
            raise InputError(f"the stand-in cannot read a deck for `{adapter.settings.solver}`")
        settings = standin_settings(file, adapter)
        if adapter.duration:  # a screening may run less of the deck, but the window is the solver's
            settings = settings.model_copy(update={"run_hours": adapter.setup.run_hours})
        setup = replace(adapter.setup, sections={}, map_seconds=None)
        self.adapter = Standin(settings, setup)
        files = self.adapter.write_deck(Layout.of(), {}).files
        is_translated = DECK in files and DECK not in setup.template.files
        self._namelist = DECK if is_translated else setup.template.choose(settings.deck, "*.nml")
        self.deck = self.adapter.deck
        #: Whether the amplitudes hold the nodal factors of the run's date.
        self.astronomic = bool(settings.tide)
        #: As far as the user's files go, which may be beyond the run.
        self.series: dict[str, Series] = dict(self.deck.series)
        implicit = self.deck.scheme == "implicit"
        setup = replace(self.adapter.setup, format=2 if implicit else 1, standin=settings)
        if is_translated and (translation := translate_deck(setup, settings.deck)):
            self.astronomic = translation.astronomic
            self.series |= {k: (3600 * h, v) for k, (h, v) in translation.whole_series.items()}

    @property
    def start(self) -> float:
        """In seconds since 1970."""
        start = self.deck.groups.run.start
        return (start if start.tzinfo else start.replace(tzinfo=UTC)).timestamp()

    @property
    def seconds(self) -> float:
        return self.deck.groups.run.hours * 3600

    def fitting(self, layout: Layout) -> Layout:
        """Without the places that the stand-in cannot take."""
        faults = self.adapter.survey(layout).faults
        return layout.select(~np.isin(np.arange(len(layout)), list(faults)))

    def _with(self, turbine: Turbine | None) -> Standin:
        standin = copy.copy(self.adapter)
        standin.setup = replace(standin.setup, turbine=turbine)
        return standin

    def cells_at(self, points: np.ndarray) -> list[Cell]:
        """Each once, as far as the stand-in can record there."""
        return sorted(set(self._with(None).place(self.fitting(Layout.of(points))).cells))

    def parse(self, layout: Layout, turbine: Turbine | None) -> Parsed:
        """The deck with this layout in it."""
        given, files = self._with(turbine).write_deck(layout, {}).files, {}

        def read(name: str) -> bytes:
            content = next(given[each] for each in spellings(name) if each in given)
            files[name] = content if isinstance(content, bytes) else read_bytes(content.path)
            return files[name]

        try:
            deck = read_deck(self._namelist, read)
        except DeckError as error:
            raise InputError(str(error)) from None
        del files[self._namelist]
        return Parsed(deck, files)
