"""Which jobs a launch has, and what each of them waits for. The rules' inputs come from here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tidewright.inputs.errors import InputError
from tidewright.stages import receipts
from tidewright.stages.stamp import is_current
from tidewright.study.campaign import Campaign
from tidewright.study.design import Design, slug
from tidewright.study.digest import digest
from tidewright.study.study import Study

RESULTS_FOLDER = Path("results")
PLAN, BASELINE = "results/plan.csv", "results/baseline.csv"
SCREENING, DECKS = "results/screening.csv", "results/decks"
RESPONSES = "results/responses/{design}.json"
AWAITED = "results/logs/awaited"
#: The stand-in's runs in one job of a screening. Together they take about as long as a solver's.
BATCH = 10


@dataclass(frozen=True)
class Batch:
    """Runs of the cheap model that one job does."""

    case: str
    keys: Sequence[str]


def designs_seen(study: Study, number: int, ahead: bool) -> Sequence[Design]:
    """The designs whose results a round is planned from.

    A round that is planned ahead leaves out the latest `cluster.pending`, but never over half.
    """
    earlier = [design for design in study.designs if design.round < number]
    unseen = min(study.config.cluster.pending, len(earlier) // 2) if ahead else 0
    return earlier[: len(earlier) - unseen]


class Dag:
    """The jobs of one launch. Its `campaign` is replaced by a new snapshot after each round."""

    def __init__(
        self,
        campaign: Campaign,
        wait_for_round: Callable[[str], object],
        awaits_jobs: Callable[[], bool] = lambda: False,
    ) -> None:
        """`wait_for_round` raises Snakemake's exception if that checkpoint has yet to run.

        `awaits_jobs` says whether the executor submits jobs, but cannot take over earlier ones.
        """
        self.campaign, self._wait_for_round = campaign, wait_for_round
        self._awaits_jobs = awaits_jobs
        #: The runs that had a job, or a solver at work, when the launch began.
        self.left_behind = campaign.keys("running", "queued")
        #: The rounds that this launch has planned ahead.
        self._ahead: set[int] = set()
        self._to_come = campaign.study.rounds_to_come
        self._named: dict[str, Design] = {}
        #: The runs that had ended when the launch began.
        self.ended = {key for part in campaign.parts for key in part.keys("done", "failed")}
        self.ended -= set(campaign.unsettled)  # a screening's run may lack what the study needs

    @cached_property
    def batches(self) -> dict[str, Batch]:
        """The screening's jobs, by a digest of their keys.

        A run that the study's own designs need too is in none of them.
        """
        if not (cheap := self.campaign.screening):
            return {}
        keys = [key for key in cheap.study.cases if key not in self.campaign.study.cases]
        size = BATCH if cheap.study.config.model["solver"] == "standin" else 1
        parts = [keys[n : n + size] for n in range(0, len(keys), size)]
        return {
            digest(part): Batch(f"screening-{n}-of-{len(parts)}", part)
            for n, part in enumerate(parts, 1)
        }

    @cached_property
    def is_current(self) -> bool:
        """Whether results/ holds the answer for this config and these runs, with no more due."""
        pending = any(key not in self.ended for p in self.campaign.parts for key in p.study.cases)
        return not (pending or self._to_come) and is_current(self.campaign.study, RESULTS_FOLDER)

    def set_receipts(self) -> None:
        study = self.campaign.study
        wanted = [receipts.ROUND.format(round=n) for n in range(1, study.round + 1)]
        for pattern in (receipts.DECK, receipts.RUN):
            wanted += self._receipts(pattern, (key for key in study.cases if key in self.ended))
        for pattern in (receipts.DECK, receipts.LONG_RUN):
            wanted += self._receipts(pattern, self.ended.intersection(study.long_runs))
        for run, batch in self.batches.items():
            if self.ended.issuperset(batch.keys):
                patterns = (receipts.DECK, receipts.SCREENING_RUNS)
                wanted += [pattern.format(case=batch.case, run=run) for pattern in patterns]
        receipts.set_receipts(wanted)

    def take_rounds(self, wildcard: str) -> None:
        """Take in the designs of a round, once its checkpoint has stored them."""
        campaign, (number, ahead) = self.campaign.with_rounds(), receipts.round_of(wildcard)
        if ahead and campaign.study.round >= number:
            self._ahead.add(number)
        self.campaign = campaign

    def _after_rounds(self, last: int | None = None) -> Campaign:
        """The campaign with its rounds up to `last`, or all. Snakemake waits here for each."""
        for number in self._to_come:
            if (last is not None and number > last) or self._waits_for_user:
                break
            if self._tries_ahead(number):
                self._wait_for_round(f"{number}{receipts.AHEAD}")
            if number not in self._ahead:  # it takes all results to say that no gain is left
                self._wait_for_round(str(number))
            if number > self.campaign.study.round:  # the search has stopped
                break
        return self.campaign

    def _tries_ahead(self, number: int) -> bool:
        study = self.campaign.study
        if not study.config.cluster.pending or study.model.by_hand or not study.model.adapters:
            return False
        return len(designs_seen(study, number, True)) < len(designs_seen(study, number, False))

    @property
    def _waits_for_user(self) -> bool:
        return self.campaign.study.model.by_hand and bool(self.campaign.keys("by hand"))

    def hands_over(self) -> bool:
        """Whether the launch ends with runs for the user to do, and not with a report."""
        return self.campaign.study.model.by_hand and bool(self._after_rounds().keys("by hand"))

    def design(self, name: str) -> Design:
        if name not in self._named:
            self._named = {slug(design.name): design for design in self.campaign.study.designs}
        if name not in self._named:
            raise InputError(f"this study has no design '{name}'. See results/plan.csv.")
        return self._named[name]

    def _receipts(self, pattern: str, keys: Iterable[str]) -> list[str]:
        cases, long = self.campaign.study.cases, self.campaign.study.long_runs
        labels = ((key, (cases.get(key) or long[key]).label) for key in keys)
        return [pattern.format(case=slug(label), run=key) for key, label in labels]

    def _batch_receipts(self) -> list[str]:
        pattern = receipts.SCREENING_RUNS
        return [pattern.format(case=batch.case, run=run) for run, batch in self.batches.items()]

    def _responses(self, designs: Iterable[Design]) -> Iterator[str]:
        for design in (design for design in designs if design.runs):
            yield RESPONSES.format(design=slug(design.name))
            # Snakemake does not look behind a file that is there, though it be an older run's.
            due = (key for key in design.runs.values() if key not in self.ended)
            yield from self._receipts(receipts.RUN, due)
        yield from self._receipts(
            receipts.LONG_RUN, self.campaign.study.long_runs.keys() - self.ended
        )

    def _round(self, number: int) -> str:
        name = f"{number}{receipts.AHEAD * (number in self._ahead)}"
        return receipts.ROUND.format(round=name) if number else PLAN

    # Each method below gives a rule's input files, from its wildcards.

    def before_deck(self, wildcards: Any) -> list[str]:
        study = self.campaign.study
        # Every round waits for the screening, so a run that both need cannot wait for its round.
        if study.screening and wildcards.run in study.screening.cases:
            return [PLAN]
        case = study.cases.get(wildcards.run)
        return [self._round(case.design.round if case and case.design else 0)]

    def before_run(self, wildcards: Any) -> list[str]:
        campaign, key = self.campaign, wildcards.run
        files = [receipts.DECK.format(**wildcards)]
        if key in self.ended or key in self.batches or key in campaign.study.long_runs:
            return files
        if campaign.states.get(key, "by hand") == "by hand":
            raise InputError(f"'{wildcards.case}' is not for Tidewright to run. Name no target.")
        if self._awaits_jobs() and key in self.left_behind:
            files.append(AWAITED)
        # Hours are spent on layouts only once the baseline is known to be sound.
        if key not in campaign.study.baselines.values() and not self._waits_for_user:
            files += self.checked_baseline(wildcards)
        return files

    def checked_baseline(self, wildcards: Any) -> list[str]:
        return [BASELINE] if self.campaign.study.baselines else []

    def plan_by_hand(self, wildcards: Any) -> list[str]:
        """For a round to come, a file of the plan that is not `ancient`: see `planned_responses`.

        With runs by hand, no job after the rounds is known until they are planned.
        """
        is_due = receipts.round_of(wildcards.round)[0] in self._to_come
        return ["results/config_used.yaml"] if is_due and self.campaign.study.model.by_hand else []

    def screening_table(self, wildcards: Any) -> list[str]:
        return [SCREENING] if self.campaign.study.screening else []

    def every_deck(self, wildcards: Any) -> list[str]:
        return self._receipts(receipts.DECK, self.campaign.study.cases)

    def baseline_runs(self, wildcards: Any) -> list[str]:
        return self._receipts(receipts.RUN, self.campaign.study.baselines.values())

    def long_runs(self, wildcards: Any) -> list[str]:
        return self._receipts(receipts.LONG_RUN, self.campaign.study.long_runs)

    def design_runs(self, wildcards: Any) -> list[str]:
        return self._receipts(receipts.RUN, self.design(wildcards.design).runs.values())

    def trial_runs(self, wildcards: Any) -> list[str]:
        trials = self.campaign.study.trials.values()
        return self._receipts(receipts.RUN, (key for runs in trials for key in runs.values()))

    def screening_runs(self, wildcards: Any) -> list[str]:
        study = self.campaign.study
        shared = [key for key in study.cases if study.screening and key in study.screening.cases]
        return self._receipts(receipts.RUN, shared) + self._batch_receipts()

    def runs_to_read(self, wildcards: Any) -> list[str]:
        own = self._receipts(receipts.RUN, self.campaign.unsettled)
        return own + self._batch_receipts() + self.long_runs(wildcards)

    def before_round(self, wildcards: Any) -> list[str]:
        number, ahead = receipts.round_of(wildcards.round)
        study = self._after_rounds(number - 1).study
        # A round that an earlier launch stored must not wait for more than it did then.
        seen = designs_seen(study, number, ahead or number not in self._to_come)
        return [*self._responses(seen), self._round(number - 1)]

    def every_response(self, wildcards: Any) -> list[str]:
        """Wait for the rounds. These inputs are `ancient`, so they serve only a current study."""
        self._after_rounds()
        return self._responses_and_rounds() if self.is_current else []

    def planned_responses(self, wildcards: Any) -> list[str]:
        """Wait for no round, so that the designs which the next one does not need are run too.

        These must not be `ancient`. After a checkpoint, Snakemake drops all that follows a job
        which has yet to end, if that job's files are there and are ancient to their readers.
        """
        return [] if self.is_current else self._responses_and_rounds()

    def _responses_and_rounds(self) -> list[str]:
        study = self.campaign.study
        return [*self._responses(study.designs), *map(self._round, range(1, study.round + 1))]
