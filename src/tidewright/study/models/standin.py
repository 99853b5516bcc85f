"""The stand-in for a study's own deck, whichever solver that is for."""

from dataclasses import replace

from tidewright.inputs.schema import Context, validate
from tidewright.solvers.adapter import Adapter
from tidewright.solvers.standin import Standin, StandinSettings
from tidewright.study.config_file import ConfigFile


def standin_settings(file: ConfigFile, adapter: Adapter) -> StandinSettings:
    """With what a screening of the same template adds, such as the tide of a bare mesh."""
    if isinstance(adapter, Standin):
        own: StandinSettings = adapter.settings
        return own
    given = file.config.screening.model if file.config.screening else {}
    if "template" in given or str(given.get("solver", "standin")).lower() != "standin":
        given = {}
    model = file.for_cheap_model({**given, "solver": "standin"}, file.config.sampling).config.model
    context = Context(file.source.path.parent)
    context.crs = file.config.site.crs
    place = ["screening", "model"]
    return validate(StandinSettings, model | {"scheme": "implicit"}, file.source, place, context)


def bare_standin(file: ConfigFile, adapter: Adapter, with_sections: bool = False) -> Standin:
    """For the whole of the adapter's run without turbines, by the implicit scheme.

    That scheme is the quicker, takes the most decks and has an adjoint. Raises InputError, with the
    reason, for a deck that the stand-in cannot take.
    """
    settings, setup = standin_settings(file, adapter), adapter.setup
    # A screening may run less of a deck than the solver does, but it alone times a bare mesh.
    hours = setup.run_hours if adapter.duration else settings.run_hours
    sections = setup.sections if with_sections else {}
    return Standin(
        settings.model_copy(update={"scheme": "implicit", "run_hours": hours}),
        replace(setup, turbine=None, sections=sections, currents=None, map_seconds=None),
    )
