"""What a study's runs have given so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.search.sampling import Point
from tidewright.search.surrogates import merge_repeats
from tidewright.study.study import Study

#: Rounds look elsewhere until so many designs have failed and none has not. Then it is the deck.
MOST_FAILED_FIRST = 4


@dataclass
class Observed:
    """The designs that were run, each once. A response is NaN where it does not exist."""

    designs: np.ndarray
    responses: dict[str, np.ndarray]
    validation: np.ndarray
    failed: set[Point]
    #: Those that are chosen, but whose runs have not ended.
    pending: set[Point]

    @classmethod
    def of(cls, study: Study, lines: Sequence[Mapping[str, Any]]) -> "Observed":
        """From the lines of responses.csv, which are in the order of the study's designs."""
        every = study.space.array([design.point for design in study.designs])
        done = np.array([line["status"] == "done" for line in lines], bool)
        waiting = np.array([line["status"] == "pending" for line in lines], bool)
        hopeful = study.round < study.config.sampling.rounds and len(lines) < MOST_FAILED_FIRST
        if lines and not ((done | waiting).any() or hopeful):
            raise InputError(
                f"Every design failed. The first: {lines[0]['cause']}.\n"
                "`tidewright status` lists the causes."
            )
        of_layout = ["turbines", *(["installed_kw"] if study.config.turbine_types else [])]
        counted = of_layout * study.model.has_layout
        ended = [line for line in lines if line["status"] == "done"]
        values = {
            name: np.array([np.nan if line[name] == "" else float(line[name]) for line in ended])
            for name in study.responses
            if name not in counted
        }
        designs, responses, _ = merge_repeats(every[done], values)
        held = np.array([design.role == "validation" for design in study.designs], bool)
        failed, pending = (
            set(map(tuple, every[which].tolist())) - set(map(tuple, designs.tolist()))
            for which in (~done & ~waiting, waiting)
        )
        return cls(designs, responses, every[done & held], failed, pending)
