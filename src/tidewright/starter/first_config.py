"""`tidewright init --from`: a config for a user's own deck."""

import json
import math
import os
import re
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from tidewright.assess.checks.spin_up import (
    LONG_RUN_DAYS,
    ample_spin_up,
    hours_for_a_month,
    longest_ramp,
    settled_window,
)
from tidewright.assess.sizing import rated_speed
from tidewright.assess.window import M2_HOURS, Window
from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.flow.geometry import Points, place_name
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import write_text
from tidewright.solvers.adapter import Adapter, Setup
from tidewright.solvers.registry import adapter_named, model_for_deck
from tidewright.solvers.standin import Standin
from tidewright.solvers.template import Template
from tidewright.starter.currents_from_depths import guess_currents
from tidewright.starter.first_array import DEPTH, Proposal, Proposer, on_open_boundary
from tidewright.starter.trial_run import LEAST_SPIN_UP_HOURS, Currents, trial_run
from tidewright.study.config_file import CONFIG
from tidewright.study.study import read_study

#: Of the placeholder turbine, between its cut-in and rated speeds.
THRUST_COEFFICIENT = 0.8


def start_from_deck(folder: Path, deck: Path) -> None:
    """Write a config for the deck, once `check` would pass it. The deck stays where it is."""
    if os.path.lexists(folder) and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder for the study.")
    if os.path.lexists(folder / CONFIG):
        raise InputError(f"{folder / CONFIG} exists already. Name a new folder.")
    try:
        model = model_for_deck(deck)
        print(f"Reading {deck}.", flush=True)
        solver = model["solver"]
        model["template"] = template = model["template"].resolve()
        if folder.resolve().is_relative_to(template):
            raise InputError(f"{folder} is within the deck's folder. Put the study beside it.")
        adapter, refusal = _open_or_stand_in(model)
    except InputError as error:
        # There is no config yet to name it in.
        raise InputError(str(error).replace("as model.deck", "after --from")) from None
    whole = adapter.duration
    if whole and whole > LONG_RUN_DAYS * 86400 and "run_hours" in adapter.Settings.model_fields:
        model["run_hours"] = hours_for_a_month(ample_spin_up([adapter]))
        adapter = _open(model)
    _check_length(deck, adapter)
    if refusal:
        print(f"{solver} cannot run this deck as it is: {refusal}")
    print(f"This is a deck for {solver}. Looking for its strongest current.", flush=True)
    adapters, currents = _currents(model, adapter)
    proposer = Proposer(adapters, currents)
    try:
        array = proposer.array()
    except InputError as error:
        raise InputError(f"{deck}: {error}") from None

    home = folder.resolve()
    values = _site_values(proposer, array) | _window_values(adapters)
    values |= {
        "thrust_curve": _thrust_curve(model, values["turbine"], array),
        "title": home.name,
        "command": adapter.command,
        "solver": solver,
        "refusal": refusal,
        "has_standin": len(adapters) > 1,
        "whole_days": whole / 86400 if whole and adapter.duration != whole else None,
        "screening": len(adapters) > 1,
    }
    print(
        "Checking the config. That may take a shorter run of the stand-in, which `check` reuses.",
        flush=True,
    )
    try:
        values = _accepted(values, model)
    except InputError as error:
        raise InputError(f"{deck}: no study can be made of this deck as it is. {error}") from None
    if template.is_relative_to(home.parent):
        model["template"] = Path(os.path.relpath(template, home))
    write_text(folder / CONFIG, _config(values, model))
    print(_summary(values, currents, array))


def _check_length(deck: Path, adapter: Adapter) -> None:
    if adapter.duration and (hours := adapter.duration / 3600) < M2_HOURS:
        raise InputError(
            f"{deck}: its run of {hours:.3g} h is shorter than a tide. Lengthen it to 25 h or more."
        )
    try:
        settled_window(Window(spin_up_hours=0, cycles=1), [adapter])
    except InputError as error:
        raise InputError(f"{deck}: {error}") from None


def _window_values(adapters: list[Adapter]) -> dict[str, Any]:
    seconds, ample = adapters[0].duration, ample_spin_up(adapters)
    room = math.floor(seconds / 3600 - M2_HOURS) if seconds else ample
    ramp = max(map(longest_ramp, adapters))
    return {
        "hours": seconds and seconds / 3600,
        "spin_up": min(ample, room),
        "ample_spin_up": ample,
        "ramp": ramp.seconds and f"{ramp.cause} lasts {ramp.seconds / 3600:.3g} h",
    }


def _site_values(proposer: Proposer, array: Proposal) -> dict[str, Any]:
    currents, adapters = proposer.currents, proposer.adapters
    peak, low = float(currents.peak[array.cell]), float(proposer.low_level[array.cell])
    # A guessed speed may be far out, so the turbine then keeps to the range of real ones.
    slowest, fastest = (0.1, 5.0) if currents.modelled else (1.0, 2.5)
    rated = min(max(round(float(rated_speed(peak)), 1), slowest), fastest)
    turbine = Turbine(
        diameter=array.diameter,
        hub_height=DEPTH * array.diameter / 2,
        cut_in_speed=round(rated / 3, 2),
        rated_speed=rated,
        power_coefficient=0.4,
        thrust_coefficient=THRUST_COEFFICIENT,
    )
    return {
        "modelled": currents.modelled,
        "geographic": proposer.geographic,
        "mean_level": currents.mean_level,
        "level_from_deck": adapters[0].mean_level is not None,
        "min_depth": math.floor(10 * (DEPTH * array.diameter + currents.mean_level - low)) / 10,
        "turbine": turbine,
        "peak": peak,
        "rows": array.rows,
        "sections": proposer.sections(array),
        "phases": proposer.phases(array),
        "area": all(each.moves_bed for each in adapters) and proposer.surroundings(array),
    }


def _thrust_curve(model: dict[str, Any], turbine: Turbine, array: Proposal) -> Points | None:
    """Some solvers shed thrust by a law of their own. The placeholder then has that as its curve,
    since one CT at every speed would disagree with the force in their runs."""
    try:
        adapter = _open(model, turbine)
        layout = Layout.of(array.rows.place(adapter.geographic).points[:1])
        drag = adapter.write_deck(layout, {}).drag
    except InputError:  # the check of the whole config gives the cause
        return None
    if not (drag and drag.law and turbine.rated_speed):
        return None
    above = turbine.rated_speed * np.array([1, 1.2, 1.5, 2])
    speeds = np.round([turbine.cut_in_speed, turbine.cut_in_speed + 0.01, *above], 2)
    coefficients = np.round(THRUST_COEFFICIENT * drag.law(turbine, speeds), 2)
    if (coefficients == THRUST_COEFFICIENT).all():
        return None
    return list(zip(speeds.tolist(), coefficients.tolist(), strict=True))


def _accepted(values: dict[str, Any], model: dict[str, Any]) -> dict[str, Any]:
    """The values, less a screening or sections that `check` would refuse."""
    sections = values["sections"]
    fewer = [sections, *({name: line} for name, line in sections.items() if len(sections) > 1), {}]
    causes = []
    with tempfile.TemporaryDirectory() as scratch:
        for kept, screening in product(fewer, dict.fromkeys([values["screening"], False])):
            tried = values | {"sections": kept, "screening": screening}
            write_text(Path(scratch, CONFIG), _config(tried, model))
            try:
                read_study(Path(scratch))
            except InputError as error:
                # The user will never see that file.
                causes.append(re.sub(rf"^{re.escape(scratch)}.*?: ", "", str(error)))
            else:
                if causes:
                    part = "the screening" if kept == sections else "a section"
                    print(f"The config leaves out {part}, which `check` would refuse: {causes[0]}")
                return tried
    raise InputError(causes[-1])


def _config(values: dict[str, Any], model: dict[str, Any]) -> str:
    model = model | {"template": model["template"].as_posix()}
    return _environment().get_template("config.yaml.jinja").render(values, model=model)


def _summary(values: dict[str, Any], currents: Currents, array: Proposal) -> str:
    place = place_name(currents.cells.centres[array.cell], values["geographic"])
    depth = currents.cells.bed_depth[array.cell] + currents.mean_level
    current = f", and the current reaches {values['peak']:.1f} m/s" if currents.modelled else ""
    known = currents.modelled or values["level_from_deck"]
    doubt = "" if known else ", since the deck does not tell it. Check site.mean_level"
    lines = [
        f"The config tries up to {array.rows.rows} rows of {array.rows.per_row} turbines, with "
        f"rotors of {array.diameter:g} m, at {place}.",
        f"The water there is {depth:.0f} m deep{current}.",
        f"Mean sea level is taken as {currents.mean_level:g} m above the deck's datum{doubt}.",
        "The turbine and the limits are placeholders. Put your own in before you quote a result.",
    ]
    if len(values["phases"]) == 1:
        lines.append(
            "The current there runs one way only, as in a river. If it should turn, check the "
            "tide at the open boundaries."
        )
    if values["refusal"]:
        lines.append(
            f"THE CONFIG USES THE STAND-IN, Tidewright's own quick flow model, since "
            f"{values['solver']} cannot run the deck. Correct the fault that is named above, and "
            f"then set model.solver to {values['solver']}."
        )
    if days := values["whole_days"]:
        lines.append(
            f"The deck lasts {days:.0f} days. model.run_hours keeps each run to the spin-up and "
            "a month of tides."
        )
    if values["spin_up"] < values["ample_spin_up"] - 1:
        lines.append(
            f"The deck's run leaves only {values['spin_up']} h for the spin-up, which may need "
            f"{values['ample_spin_up']} h. If you can, lengthen the run and window.spin_up_hours."
        )
    return "\n".join(lines)


def _open(model: dict[str, Any], turbine: Turbine | None = None) -> Adapter:
    kind, setup = (
        adapter_named(model["solver"]),
        Setup(Template(model["template"]), turbine, format=2),
    )
    return kind(kind.Settings.model_validate(model), setup)


def _open_or_stand_in(model: dict[str, Any]) -> tuple[Adapter, str]:
    """If only the stand-in takes the deck, `model` is changed to that, and the cause is given."""
    try:
        return _open(model), ""
    except InputError as error:
        keys = _for_standin(model)
        try:
            adapter = _open(keys)
        except InputError:
            raise error from None
        model.clear()
        model.update(keys)
        return adapter, " ".join(str(error).split())


def _for_standin(model: dict[str, Any]) -> dict[str, Any]:
    shared = ("template", "deck", "domain", "run_hours")
    return {"solver": "standin"} | {key: model[key] for key in shared if key in model}


def _currents(model: dict[str, Any], adapter: Adapter) -> tuple[list[Adapter], Currents]:
    """The deck's adapter and, if it can run the deck, the stand-in's; and the currents."""
    if (cells := adapter.cells()) is None:
        raise InputError(f"{model['template']}: its adapter gives no grid. Start from an example.")
    adapters = [adapter]
    try:
        if model["solver"] != "standin":
            adapters.append(_open(_for_standin(model)))
        standin = adapters[-1]
        assert isinstance(standin, Standin)
        currents = trial_run(standin, ample_spin_up(adapters, LEAST_SPIN_UP_HOURS))
    except InputError as error:
        print(
            f"The stand-in, Tidewright's own quick flow model, cannot run this deck: {error}\n"
            "The current is guessed from the depths instead, so check where the array stands."
        )
        adapters, sea = [adapter], on_open_boundary(adapter, cells.centres)
        currents = guess_currents(cells, adapter.geographic, sea, adapter.mean_level or 0.0)
    # Rounded before any turbine is sited, since the config's value is the one that counts.
    return adapters, replace(currents, mean_level=round(currents.mean_level, 1) + 0.0)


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
