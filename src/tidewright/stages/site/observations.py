"""The baseline against the study's observations."""

from pathlib import Path

import numpy as np

from tidewright.assess.misfit import misfit_hint
from tidewright.assess.places import cell_record
from tidewright.assess.skill import skill_scores, tide_corrections
from tidewright.assess.window import Span, seconds_of
from tidewright.flow.record import Record, station_records
from tidewright.inputs.csvfile import write_lines
from tidewright.inputs.errors import InputError, suggest
from tidewright.study.study import Study


def modelled_record(study: Study, name: str) -> Record:
    """The baseline's series, after the spin-up, at the place of the observation of this name."""
    observation = study.config.observations[name]
    scenario = observation.scenario or next(iter(study.baselines))
    with (
        study.source.at(["observations", name]),
        study.store.flows({scenario: study.baselines[scenario]}) as flows,
    ):
        flow = flows[scenario]
        if observation.at:
            record = cell_record(flow, name, observation.at)
        else:
            stations = {record.name: record for record in station_records(flow)}
            if (wanted := observation.station or name) not in stations:
                raise InputError(f"the deck has no station '{wanted}'. {suggest(wanted, stations)}")
            record = stations[wanted]
        if len(record.time) < 2 or np.median(np.diff(record.seconds)) > 3600:
            raise InputError(
                "the model's records here are over an hour apart. Add a station to the deck."
            )
        start = seconds_of(flow)[0] + study.config.window.spin_up_hours * 3600
        return record.select(Span(start, np.inf).holds(record.seconds))


def compare_observations(study: Study, skill: Path, corrections: Path) -> None:
    scores, factors = [], []
    for name, observed in study.observed.items():
        model = modelled_record(study, name)
        with study.source.at(["observations", name]):
            for quantity, found in skill_scores(model, observed).items():
                hint = {"hint": misfit_hint(model, observed, quantity)}
                scores.append({"observation": name, "quantity": quantity} | found | hint)
            for family, found_too in tide_corrections(model, observed).items():
                factors.append({"observation": name, "family": family} | found_too._asdict())
    write_lines(skill, scores, ["observation"])
    write_lines(corrections, factors, ["observation", "family", "factor", "shift"])
