"""`tidewright init --from`: a config for a user's own deck."""

import json
import math
import os
from pathlib import Path
from typing import Any

import jinja2

from tidewright.assess.sizing import rated_speed
from tidewright.assess.window import M2_HOURS
from tidewright.flow.geometry import place_name
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import write_text
from tidewright.solvers.adapter import Adapter, Setup
from tidewright.solvers.registry import adapter_named, model_for_deck
from tidewright.solvers.template import Template
from tidewright.starter.currents_from_depths import guess_currents
from tidewright.starter.first_array import DEPTH, Proposer, on_open_boundary
from tidewright.starter.trial_run import SPIN_UP_HOURS, Currents, pilot_run
from tidewright.study.config_file import CONFIG


def start_from_deck(folder: Path, deck: Path) -> None:
    """The deck stays where it is, and nothing is written until the config is whole."""
    if os.path.lexists(folder / CONFIG):
        raise InputError(f"{folder / CONFIG} exists already. Name a new folder.")
    try:
        model = model_for_deck(deck)
        template = model["template"].resolve()
        if folder.resolve().is_relative_to(template):
            raise InputError(f"{folder} is within the deck's folder. Put the study beside it.")
        adapter = _open(model)
    except InputError as error:
        # There is no config yet to name it in.
        raise InputError(str(error).replace("as model.deck", "after --from")) from None
    hours = adapter.duration / 3600 if adapter.duration else math.inf
    if hours < M2_HOURS:
        raise InputError(
            f"{deck}: its run of {hours:.3g} h is shorter than a tide. Lengthen it to 25 h or more."
        )
    print(f"This is a deck for {model['solver']}. Looking for its strongest current.", flush=True)
    adapters, currents = _currents(model, adapter)
    proposer = Proposer(adapters, currents)
    try:
        array = proposer.array()
    except InputError as error:
        raise InputError(f"{deck}: {error}") from None

    cell, mean_level = array.cell, round(currents.mean_level, 1) + 0.0
    peak, low = float(currents.peak[cell]), float(currents.low_level[cell])
    # A guessed speed may be far out, so the turbine then keeps to the range of real ones.
    rated = max(round(float(rated_speed(peak)), 1), 0.1 if currents.modelled else 1.0)
    rated = min(rated, 5.0 if currents.modelled else 2.5)
    home = folder.resolve()
    near = template.is_relative_to(home.parent)
    text = (
        _environment()
        .get_template("config.yaml.jinja")
        .render(
            title=home.name,
            model=model
            | {"template": Path(os.path.relpath(template, home) if near else template).as_posix()},
            command=adapter.command,
            has_standin=len(adapters) > 1,
            modelled=currents.modelled,
            geographic=adapter.geographic,
            mean_level=mean_level,
            min_depth=math.floor(10 * (DEPTH * array.diameter + mean_level - low)) / 10,
            diameter=array.diameter,
            hub_height=DEPTH * array.diameter / 2,
            peak=peak,
            rated=rated,
            rows=array.rows,
            sections=proposer.sections(array),
            area=all(each.moves_bed for each in adapters) and proposer.surroundings(array),
            spin_up=min(SPIN_UP_HOURS, math.floor(min(hours, 1000) - M2_HOURS)),
            hours=adapter.duration and hours,
        )
    )
    write_text(folder / CONFIG, text)
    print(
        f"Up to {array.rows.rows} rows of {array.rows.per_row} turbines of {array.diameter:g} m "
        f"stand at {place_name(currents.cells.centres[cell], adapter.geographic)}, in "
        f"{currents.cells.bed_depth[cell] + mean_level:.0f} m of water"
        + f", where the current reaches {peak:.1f} m/s"
        * currents.modelled
        + f".\nMean sea level is taken as {mean_level:g} m above the deck's datum. "
        "The turbine and the limits are placeholders."
    )


def _open(model: dict[str, Any]) -> Adapter:
    kind = adapter_named(model["solver"])
    return kind(kind.Settings.model_validate(model), Setup(Template(model["template"])))


def _currents(model: dict[str, Any], adapter: Adapter) -> tuple[list[Adapter], Currents]:
    """With the deck's adapter comes the stand-in's, if that can run the deck."""
    if (cells := adapter.cells()) is None:
        raise InputError(f"{model['template']}: its adapter gives no grid. Start from an example.")
    try:
        if model["solver"] == "standin":
            return [adapter], pilot_run(adapter)
        if adapter.grid is None:
            raise InputError("it takes no mesh.")
        keys = {key: model[key] for key in ("template", "deck") if key in model}
        standin = _open(keys | {"solver": "standin"})
        return [adapter, standin], pilot_run(standin)
    except InputError as error:
        print(f"The stand-in cannot run it: {error}\nThe current is guessed from the depths.")
    sea = on_open_boundary(adapter, cells.centres)
    return [adapter], guess_currents(cells, adapter.geographic, sea)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: f"{value:.10g}" if isinstance(value, float) else value,
    )
    # JSON is YAML too, so any name stays one value.
    environment.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)
    environment.filters["point"] = lambda point: "[{:.10g}, {:.10g}]".format(*point)
    return environment
