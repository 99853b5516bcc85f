"""The tide of a study's deck, and the datums that follow from it before any run."""

from tidewright.assess.harmonics import Unresolved
from tidewright.assess.year.datums import tidal_datums
from tidewright.assess.year.life import Life, Period
from tidewright.farm.siting import Site
from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Adapter
from tidewright.study.config_file import ConfigFile
from tidewright.study.year.deck_tide import DeckTide, deck_tide
from tidewright.study.year.series_tide import table_tide
from tidewright.study.year.standin_copy import StandinCopy


def find_tide(
    file: ConfigFile, adapter: Adapter
) -> tuple[StandinCopy | None, DeckTide | None, str]:
    """The deck for the stand-in, its tide and, if that is not known, why, as a clause."""
    rules, source = file.config.energy, file.source
    try:
        standin = StandinCopy(file, adapter)
    except Exception as error:  # a deck that its own solver runs must not be lost to the stand-in
        if rules.tide:
            with source.at(["energy", "tide"]):
                table_tide(rules, 0, 0)  # so that a fault in it shows before any run
        said = str(error).rstrip(".") if isinstance(error, InputError) else repr(error)
        return None, None, f"the deck's tide is not known ({said})"
    with source.at(["energy", "tide"]):
        try:
            return standin, deck_tide(standin, rules), ""
        except Unresolved as reason:
            return standin, None, str(reason).replace("its tide", "the deck's tide")


def site_with_datum(file: ConfigFile, adapter: Adapter) -> tuple[Site, list[str]]:
    """The site with the datum that its clearances count from, if the deck tells it, and notes."""
    site = file.config.site
    if not site.clearance or (name := site.clearance.at) in (site.datums or {}):
        return site, []
    tide = find_tide(file, adapter)[1]
    if not (tide and (sea := tide.sea)):
        return site, []
    life = Life(sea, Period.of(sea.epoch, None, 19))
    # A tide without springs is a schematic one, and its low water is no datum of the real sea.
    if not life.is_tidal or life.is_even or not abs(level := tidal_datums(sea)[0][name]) < 100:
        return site, []
    datums = (site.datums or {}) | {name: round(level, 2)}
    return site.model_copy(update={"datums": datums}), [
        f"Clearances count from {name}, which is {level:.2f} m above the model's datum for the "
        f"tide at the deck's boundary. For another level, give site.datums.{name}."
    ]
