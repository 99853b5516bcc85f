"""From the runs so far to the layouts that are worth running next."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.placement.aim import Aim
from tidewright.placement.linear import POWER, TURBINES, NoEstimate
from tidewright.placement.optimiser import Candidate
from tidewright.search.fronts import Front
from tidewright.search.problems import Problem
from tidewright.stages.placement.evidence import Evidence
from tidewright.study.optimised.layouts import Proposal

#: A layout stays inside each limit by a share of the last run's surprise there: this share if no
#: run had yet corrected that estimate, and otherwise the second, doubled for each miss in a row.
FIRST_RESERVE, RESERVE = 0.1, 0.5
#: After a run has failed, the next layout has at most this share of its turbines.
AFTER_FAILURE = 0.7
#: A layout that is expected to break a limit is run only if it breaks it by less than this share.
NEARER = 0.8


def point_name(front: str, number: int) -> str:
    return f"{front}, point {number}"


def plan_round(evidence: Evidence) -> None:
    """Store the next round, or that no gain is left."""
    study, rounds = evidence.study, evidence.rounds
    try:
        proposals = list(_Planner(evidence).proposals())
    except NoEstimate as failure:
        raise InputError(
            f"The stand-in failed with turbines in the lease: {str(failure).rstrip('.')}.\n"
            "Lower layout.max_per_km2 or the count, or choose another kind of layout."
        ) from None
    proposals.sort(key=lambda proposal: len(rounds.placed_for(proposal["problem"])))
    if proposals:
        study.model.save()  # the currents that the decks are sized for, before any deck is run
        rounds.add(proposals[: study.config.sampling.per_round])
    else:
        rounds.stop(study.search_digest())


def _key(problem: Problem) -> tuple[object, ...]:
    return problem.maximise, *(term.text for term in (*problem.objectives, *problem.limits))


def _beats(aim: Aim, first: Candidate, second: Candidate, share: float) -> bool:
    own, other = aim.scores(first.values), aim.scores(second.values)
    return bool(own.feasible[0] and (own.beat(other.gains[:, 0], share) | ~other.feasible)[0])


class _Planner:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._rounds, self._study = evidence, evidence.rounds, evidence.study
        self._rule = self._study.placer.rule
        self._placed: dict[tuple[object, ...], Candidate] = {}
        self._tried = {self._study.layout(d).points.tobytes() for d in self._study.designs}

    def proposals(self) -> Iterator[Proposal]:
        # Rows come first, since free positions may start from them.
        for name, own in sorted(
            self._study.config.problems.items(), key=lambda p: not p[1].tidy_rows
        ):
            yield from self._propose(name, self._study.questions.problems[name], own.tidy_rows)
        for name, front in self._study.questions.fronts.items():
            yield from self._of_front(name, front)

    @cached_property
    def _seed(self) -> Candidate:
        seed = self._evidence.optimiser.seed()
        if not seed.values[POWER] > 0:
            raise self._study.source.error(
                ["layout", "polygon"],
                "turbines give no power here, since the current stays below their cut-in speed "
                "throughout the window. Move the lease, or run a stronger tide.",
            )
        return seed

    def _free(self, aim: Aim) -> Candidate:
        """From the best run so far, whatever it was placed for, or else from a thin array."""
        if (key := _key(aim.problem)) not in self._placed:
            best = self._evidence.best(aim.problem)
            start = self._seed if best is None else self._evidence.candidate(best)
            self._placed[key] = self._evidence.optimiser.best(aim, start, is_seed=best is None)
        return self._placed[key]

    def _propose(
        self,
        name: str,
        problem: Problem,
        tidy: bool | None,
        levels: Mapping[str, float] | None = None,
    ) -> Iterator[Proposal]:
        """`levels` are the least that a point of a front should have of its other objectives."""
        evidence, own = self._evidence, self._rounds.placed_for(name)
        done = [number for number in own if number in evidence.runs]
        extra = [f"{objective} >= {level!r}" for objective, level in (levels or {}).items()]
        failed = [len(own[number]["points"]) for number in own if number not in done]
        if failed and (self._rule.count or len(failed) > 1):
            return
        extra += [f"{TURBINES} <= {max(AFTER_FAILURE * count, 1)}" for count in failed]
        aim = reduce(Aim.with_limit, extra, evidence.aim(problem))
        wary = replace(aim, reserves=self._reserves(problem, {n: own[n] for n in done}))
        free, optimiser = None, evidence.optimiser
        found: Candidate | None
        if done:
            if evidence.best(problem, tidy) == done[-1] and self._is_as_expected(aim, done[-1]):
                return  # the search for it has ended once, and its run tells nothing new
            start = evidence.candidate(done[-1], own[done[-1]].get("pitch"))
            found = optimiser.tidy(wary, start) if start.pitch else optimiser.best(wary, start)
        elif tidy:
            found = optimiser.tidy(wary, free := self._free(wary))
            if found is None:
                raise self._study.source.error(
                    ["layout"], f"no tidy rows for '{name}' hold so many turbines. Lower the count."
                )
            if _beats(aim, found, free, 0):
                freed = optimiser.best(wary, replace(found, pitch=None))
                free = self._placed[_key(aim.problem)] = freed
        else:
            found = self._free(wary)
        if found and self._is_worth_a_run(aim, found, tidy, done):
            self._tried.add(found.layout.points.tobytes())
            proposal = self._described(name, found) | ({"levels": levels} if levels else {})
            yield proposal | ({"free": self._asked(free)} if free else {})

    def _expected(self, number: int) -> dict[str, float]:
        values = self._rounds.own[number]["expected"]
        return {name: np.nan if value is None else value for name, value in values.items()}

    def _is_as_expected(self, aim: Aim, number: int) -> bool:
        """To well within the margin, in every response that the aim rests on."""
        expected, found = self._expected(number), self._evidence.runs[number].responses
        share = self._study.config.sampling.margin / 200
        names = self._study.questions.sources(aim.problem.names)
        return all(
            abs(found[k] - expected[k]) <= share * abs(found[k]) for k in names if k in found
        )

    def _reserves(self, problem: Problem, done: Mapping[int, Proposal]) -> dict[str, float]:
        if not done:
            return {}
        aim, runs, last = self._evidence.aim(problem), self._evidence.runs, done[max(done)]
        found = aim.scores(runs[max(done)].responses)
        expected = aim.scores(self._expected(max(done)))
        with np.errstate(invalid="ignore"):
            surprises = np.nan_to_num(np.abs(found.margins - expected.margins)[:, 0], posinf=0)
        misses = 0
        for number, proposal in done.items():
            misses = 0 if aim.is_met(runs[number].responses) else misses + proposal["corrected"]
        share = RESERVE * 2**misses if last["corrected"] else FIRST_RESERVE
        texts = (limit.text for limit in problem.limits)
        return dict(zip(texts, (share * surprises).tolist(), strict=True))

    def _is_worth_a_run(
        self, aim: Aim, found: Candidate, tidy: bool | None, done: list[int]
    ) -> bool:
        evidence, scores = self._evidence, aim.scores(found.values)
        if found.layout.points.tobytes() in self._tried:
            return False
        if (best := evidence.best(aim.problem, tidy)) is not None:
            margin = self._study.config.sampling.margin / 100
            return _beats(aim, found, evidence.candidate(best), margin)
        if scores.feasible[0] or not done:
            return True
        last = aim.scores(evidence.runs[done[-1]].responses).margins
        return bool((np.minimum(scores.margins, 0) >= NEARER * np.minimum(last, 0)).all())

    def _asked(self, candidate: Candidate) -> dict[str, float | None]:
        names = [TURBINES, POWER, *self._study.questions.asked]
        values = {name: candidate.values.get(name, np.nan) for name in names}
        return {k: float(f"{v:.7g}") if np.isfinite(v) else None for k, v in values.items()}

    def _described(self, name: str, found: Candidate) -> Proposal:
        return {
            "problem": name,
            "expected": self._asked(found),
            "corrected": bool(self._evidence.runs),
            "bearing": self._rule.bearing,
            "pitch": found.pitch,
            "points": found.layout.points.tolist(),
            "rows": found.layout.rows.tolist(),
        }

    def _of_front(self, name: str, front: Front) -> Iterator[Proposal]:
        """The best in the first objective, with the others held at levels from end to end."""
        first = replace(front.problem, objectives=front.problem.objectives[:1])
        tidy = self._study.config.fronts[name].tidy_rows
        yield from self._propose(point_name(name, 1), first, tidy)
        aim, runs = self._evidence.aim(first), self._evidence.runs
        levels: list[dict[str, float]] = []
        for number in range(2, front.confirm + 1):
            own = self._rounds.placed_for(point := point_name(name, number))
            # A run that misses its level a little is still a point of the front.
            if any(aim.is_met(runs[n].responses) for n in own if n in runs):
                continue
            if not own:
                levels = levels or self._levels(front)
            yield from self._propose(
                point, first, tidy, own[max(own)]["levels"] if own else levels[number - 1]
            )

    def _levels(self, front: Front) -> list[dict[str, float]]:
        problem, aim = front.problem, self._evidence.aim(front.problem)
        ends = [
            self._free(self._evidence.aim(replace(problem, objectives=[objective])))
            for objective in problem.objectives
        ]
        gains = np.nan_to_num([aim.scores(end.values).gains[:, 0] for end in ends])
        # An impact is least with next to no turbines, and that end is not worth a run.
        is_bare = min(len(end.layout) for end in ends) <= max(0.05 * len(ends[0].layout), 1)
        shares = np.linspace(0, 0.98, front.confirm, endpoint=not is_bare)
        levels = gains[0] + shares[:, None] * (np.diag(gains) - gains[0])
        texts = [objective.text for objective in problem.objectives]
        return [dict(zip(texts[1:], each[1:], strict=True)) for each in levels.tolist()]
