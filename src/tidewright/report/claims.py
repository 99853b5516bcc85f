"""What a search may claim: how far an optimum is known to be the best, and why it stopped."""

from tidewright.inputs.errors import count
from tidewright.report.findings import Findings
from tidewright.report.words.numbers import per_cent
from tidewright.search.kriging.peaks import NARROWEST
from tidewright.search.problems import Problem
from tidewright.stages.placement import words as of_placement


def _runs(findings: Findings) -> str:
    """Designs that have the same deck are one run."""
    designs = findings.study.designs
    return count(len({tuple(design.runs.values()) or design.point for design in designs}), "run")


def none_feasible(findings: Findings, problem: Problem) -> str:
    """What can be said when neither the runs nor the surrogates give a feasible design."""
    if findings.has_surrogates and findings.predictor.has_tried_all(problem):
        return "no design is feasible"
    return f"no feasible design was found in {_runs(findings)}"


def standing(findings: Findings, name: str, optimum: dict[str, str]) -> str:
    """How far a confirmed optimum is known to be the best."""
    study = findings.study
    if study.optimised:
        return findings.reworded(" ".join(of_placement.standing(study, name, findings.optima)))
    if not optimum["chance_of_better"]:
        return ""
    if findings.predictor.has_tried_all(study.questions.problems[name]):
        return "It is the best: every design that could be feasible was tried."
    rivals = [line for line in findings.tables["next"] if line["problem"] == name]
    return (
        f"It is the best of {_runs(findings)}. The chance that another design is better by more "
        f"than {study.config.sampling.margin:g} % is {per_cent(optimum['chance_of_better'])}."
    ) + (f" Next to try is {findings.design_words(rivals[0])}." if rivals else "")


def search_line(findings: Findings) -> str:
    """How the rounds ended, if the study has any, and what a stop rests on."""
    study = findings.study
    if not study.rounds:
        return ""
    if study.optimised:
        return of_placement.search_line(study)
    predictor = findings.predictor
    rounds, questions = count(study.round, "round"), study.questions
    if findings.tables["next"]:
        if study.round < study.config.sampling.rounds:
            return (
                f"The search stopped after {rounds}, but a gain may be left. "
                "Lower sampling.margin to go on."
            )
        return (
            f"The search has used its {rounds}, and a gain may be left. "
            "Raise sampling.rounds to go on."
        )
    problems = [*questions.problems.values(), *(f.problem for f in questions.fronts.values())]
    if all(map(predictor.has_tried_all, problems)):
        return f"After {rounds}, no likely gain is left: all that could be feasible was tried."
    if predictor.cheap and predictor.trusts_cheap_model:
        swept = count(len(predictor.cheap.observed.designs), "design")
        basis = f"the cheap model's {swept}, checked by {_runs(findings)}"
        blind = "what the cheap model does not show"
    else:
        basis = f"surrogates fitted to {_runs(findings)}"
        blind = f"a peak that covers less than {100 * NARROWEST:g} % of the designs"
    return (
        f"After {rounds}, no likely gain is left. That rests on {basis}, and is no proof: {blind} "
        "can be missed. To search on, lower sampling.margin, or add designs to sampling.extra."
    )
