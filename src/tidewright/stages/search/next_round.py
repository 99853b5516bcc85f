"""From the results so far to the designs that are worth running next."""

from functools import partial
from typing import Any

import numpy as np

from tidewright.search.fronts import Front, chosen_points, explore_front
from tidewright.search.problems import Problem, Scores
from tidewright.search.rounds import History, Outlook, Proposal
from tidewright.search.sampling import sample_inside
from tidewright.stages.search.predictor import Predictor


def score(predictor: Predictor, problem: Problem, designs: np.ndarray) -> Scores:
    return Scores.of(problem, designs, *predictor.evaluate(designs, problem.names))


def front_scores(predictor: Predictor, front: Front) -> Scores:
    """Of every design, or of those that a search for the front looks at."""
    study, space = predictor.study, predictor.study.space
    scored = partial(score, predictor, front.problem)
    if space.size <= predictor.most_enumerated:
        return scored(space.all_designs())
    known = space.array([d for d in predictor.observed.designs if space.allows(d)])
    return scored(explore_front(space, scored, known, study.config.sampling.seed))


def outlook(predictor: Predictor, fronts: dict[str, Scores]) -> Outlook:
    """For the study's problems, and the chosen points of its fronts."""
    study, observed = predictor.study, predictor.observed
    problems = dict(study.questions.problems)
    for name, scores in fronts.items():
        points = chosen_points(study.questions.fronts[name], scores)
        problems |= {f"{name}, point {n}": point for n, point in enumerate(points, 1)}
    run = observed.designs[predictor.confirmed(observed.designs, study.questions.asked)]
    run = study.space.array([design for design in run if study.space.allows(design)])
    tried = set(map(tuple, run.tolist())) | observed.failed
    if study.model.takes_requests:
        tried |= {design.point for design in study.designs}
    history = History(
        run,
        tried,
        observed.failed,
        observed.pending,
        predictor.trusts_cheap_model,
        predictor.decks,
        {tuple(design.runs.values()) for design in study.designs if design.runs},
        study.model.offered,
    )
    sampling = study.config.sampling
    return Outlook(problems, study.space, predictor, history, sampling.margin / 100, sampling.seed)


def fresh_start(predictor: Predictor) -> list[Proposal]:
    """A design elsewhere, if all so far have failed: there is nothing yet to steer by."""
    study, observed = predictor.study, predictor.observed
    if len(observed.designs) or not observed.failed:
        return []
    tried, seed = observed.failed | observed.pending, study.config.sampling.seed
    points = sample_inside(study.space, 32, seed, avoid=tried, among=study.model.offered)
    name = next(iter({**study.questions.problems, **study.questions.fronts}))
    point = next((point for point in points if predictor.decks(point) is not None), None)
    # Any result is better than none.
    return [] if point is None else [Proposal(point, name, 1.0)]


def plan_round(predictor: Predictor) -> None:
    """Store the next round, or that no likely gain is left.

    While designs are pending it stores no stop, so it may store nothing.
    """
    study = predictor.study
    assert study.rounds
    if not (batch := fresh_start(predictor)):
        fronts = {
            k: front_scores(predictor, f) for k, f in study.questions.fronts.items() if f.confirm
        }
        batch = outlook(predictor, fronts).batch(study.config.sampling.per_round)
    if batch:
        study.rounds.add([described(predictor, proposal) for proposal in batch])
    elif not predictor.observed.pending:
        study.rounds.stop(study.search_digest())


def described(predictor: Predictor, proposal: Proposal) -> dict[str, Any]:
    space = predictor.study.space
    design = space.shown(space.named(proposal.design))
    return {"design": design, "problem": proposal.problem, "chance": round(proposal.chance, 3)}
