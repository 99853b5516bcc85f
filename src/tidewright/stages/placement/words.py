"""What may be said of an optimised layout, and of how its search ended."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tidewright.inputs.errors import count
from tidewright.study.optimised.layouts import LayoutRounds
from tidewright.study.study import Study


def standing(study: Study, problem: str, optima: Sequence[Mapping[str, str]] = ()) -> list[str]:
    """Remarks on a problem's optimum. `optima` are the lines of optima.csv."""
    runs = len({tuple(design.runs.values()) for design in study.designs})
    remarks = [f"It is the best of {count(runs, 'run')}."] if runs > 1 else []
    if study.config.problems[problem].tidy_rows:
        remarks += _cost_of_rows(study, problem, optima)
    return remarks


def _cost_of_rows(study: Study, name: str, optima: Sequence[Mapping[str, str]]) -> list[str]:
    """By two runs, if the study has the same problem with free positions."""
    assert isinstance(study.rounds, LayoutRounds)
    questions, settings = study.questions, study.config.problems
    problem, found = questions.problems[name], {line["problem"]: line for line in optima}
    objective, absent = problem.objectives[0], dict.fromkeys(questions.used_names, np.nan)

    def value(responses: Mapping[str, Any]) -> float:
        known = {k: float(v) for k in study.responses if (v := responses.get(k)) not in (None, "")}
        values = dict.fromkeys(study.responses, np.nan) | absent | known
        return float(objective.value(questions.derive(values, questions.derived)))

    same = settings[name].model_dump(exclude={"tidy_rows"})
    twins = [
        other
        for other, own in settings.items()
        if not own.tidy_rows and own.model_dump(exclude={"tidy_rows"}) == same
    ]
    if twins and {name, twins[0]} <= found.keys():
        rows, free = value(found[name]), value(found[twins[0]])
        by, against = "By the runs", f"the free positions of {twins[0]}"
    elif first := next((p for p in study.rounds.placed_for(name).values() if "free" in p), None):
        rows, free = value(first["expected"]), value(first["free"])
        by, against = "By the stand-in", "free positions"
    else:
        return []
    if not (loss := (free - rows) * (1 if problem.maximise else -1)) > 0:
        return [f"{by}, tidy rows cost nothing against {against}."] if np.isfinite(loss) else []
    share = f" ({100 * loss / abs(free):.1f} %)" if free else ""
    amount = format(float(f"{loss:.3g}"), ",.12g")
    return [f"{by}, tidy rows cost {amount} of {objective.text}{share} against {against}."]


def search_line(study: Study) -> str:
    """How the rounds ended, and what a stop rests on."""
    assert study.rounds
    rounds = count(study.round, "round")
    if study.rounds.stopped != study.search_digest():
        return (
            f"The search has used its {rounds}, and a gain may be left. "
            "Raise sampling.rounds to go on."
        )
    if any((study.store[key].record or {}).get("status") == "failed" for key in study.cases):
        return (
            f"The search stopped after {rounds} with failed runs, so a gain may be left. Mend "
            "their cause and use `tidewright retry`, or lower layout.max_per_km2."
        )
    return (
        f"After {rounds} the stand-in, corrected by the runs, finds no layout within the limits "
        f"that is better by more than {study.config.sampling.margin:g} %. That is no proof: it "
        "follows gradients, and can miss a layout of quite another shape."
    )
