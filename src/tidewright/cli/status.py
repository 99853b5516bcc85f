"""What `tidewright check` and `tidewright status` print."""

from collections import Counter
from collections.abc import Iterable
from typing import get_args

from tidewright.inputs.errors import HOURS_FROM_SECONDS, count, duration, listing
from tidewright.runs.command import last_words, ran_from_study, waits_for_step
from tidewright.runs.job import solver_seconds
from tidewright.runs.schedulers.scheduler import Listed
from tidewright.study.campaign import Campaign, State
from tidewright.study.manage_runs import orphans
from tidewright.study.study import Study
from tidewright.study.year.plan import is_long_run


def runs_are(number: int, kind: str = "run") -> str:
    """Such as `1 run is` and `3 failed runs are`."""
    return f"{count(number, kind)} {'is' if number == 1 else 'are'}"


def usual_seconds(campaign: Campaign) -> float | None:
    """The mean time of a run, from the study's own or, after an edit, from any in the store."""
    cheap = campaign.screening.states if campaign.screening else {}
    stored = (run for run in campaign.store.runs if run.key not in cheap and not is_long_run(run))
    for runs in ([campaign.store[key] for key in campaign.keys("done")], stored):
        times = [r["seconds"] for run in runs if (r := run.record) and r["status"] == "done"]
        if any(times):
            return float(sum(times) / sum(map(bool, times)))
    return None


def runs_to_come(study: Study) -> str:
    """A line on the runs that later rounds may add, which no dry-run can show. Empty if none."""
    rounds, each = len(study.rounds_to_come), study.config.sampling.per_round
    designs = min(rounds * each, study.space.size - len({design.point for design in study.designs}))
    if designs <= 0:
        return ""
    runs = designs * (len(study.model.adapters) or 1)
    return (
        f"Up to {count(runs, 'more run')} may come, in up to {count(rounds, 'round')}. "
        "The search stops sooner if no likely gain is left."
    )


def _counted(states: Iterable[State]) -> str:
    return ", ".join(f"{n} {state}" for state, n in Counter(states).items())


def _search_lines(campaign: Campaign) -> list[str]:
    cheap = campaign.screening
    lines = [f"Screening runs: {_counted(cheap.states.values())}"] if cheap else []
    if (long := campaign.long) and campaign.study.year:
        what = f"Runs of the stand-in for the year, of {campaign.study.year.days:.0f} days"
        lines.append(f"{what}: {_counted(long.states.values())}")
    return lines + list(filter(None, [runs_to_come(campaign.study)]))


def notes_on_runs(campaign: Campaign) -> list[str]:
    """Notes on edits that make no finished run due, though they might have changed its result."""
    return _reading_notes(campaign) + _script_notes(campaign)


def _reading_notes(campaign: Campaign) -> list[str]:
    jobs = map(campaign.job, campaign.keys("done"))
    changed = [keys for job in jobs if (keys := job.reader.keys_not_applied())]
    if not changed:
        return []
    names = listing(dict.fromkeys(f"model.{key}" for keys in changed for key in keys))
    return [
        f"{runs_are(len(changed))} used as read before your change to {names}, since the raw "
        "output has been deleted. If the change bears on how output is read, give a new "
        "model.version, which makes all runs due."
    ]


def _script_notes(campaign: Campaign) -> list[str]:
    """Notes on finished runs that were done by a script that is in no deck, and so in no key."""
    done = campaign.keys("done")
    if not done or not campaign.settings["command"]:
        return []
    study, job = campaign.study, campaign.job(done[0])
    deck = study.solver.deck(study.cases[done[0]]).files
    records = [campaign.store[key].record or {} for key in done]
    notes = [
        f"{name} has been edited since it did {older} of the runs. If that changes their results, "
        "give a new model.version. A script in the template needs none."
        for name, digest in job.scripts(deck).items()
        if (older := sum(r.get("scripts", {}).get(name, digest) != digest for r in records))
    ]
    # Release 0.1.0 ran a script in the study's folder in place of the deck's of that name.
    if (command := job.command(deck)) == campaign.settings["command"]:
        attempts = filter(None, (campaign.store[key].last_attempt for key in done))
        if others := sum(ran_from_study(attempt, command) for attempt in attempts):
            notes.append(
                f"{others} of the runs were done by the study's {command.split()[0]}, not by the "
                "one in their decks. If the two differed, give a new model.version."
            )
    return notes


def describe_check(campaign: Campaign) -> str:
    study = campaign.study
    designs = count(len(study.designs), "design")
    if study.screening and not study.designs:
        designs = f"{count(len(study.screening.designs), 'design')} to screen"
    if study.optimised:
        plots = study.placer.plots
        designs = (
            f"room for {plots.room_in_all} turbines in the "
            f"{plots.area.sum() / 1e6:.3g} km2 of the lease where they may stand"
        )
    lines = [
        f"{study.source.path} is in order: {designs}, "
        f"{count(len(study.responses), 'response')}, "
        f"{count(len(study.questions.problems), 'problem')}."
    ]
    lines += [f"Note: {note}" for note in [*study.notes, *notes_on_runs(campaign)]]
    due = len(campaign.keys("due", "by hand"))
    lines.append(f"Solver runs due: {due} of {len(study.cases)}")
    if due and (usual := usual_seconds(campaign)):
        lines[-1] += f", about {duration(due * usual)} of solver time"
    if others := _counted(s for s in campaign.states.values() if s not in ("due", "by hand")):
        lines.append(f"The others: {others}")
    lines += _search_lines(campaign)
    if unused := [run for run in orphans(campaign) if run.record]:
        lines.append(f"{runs_are(len(unused), 'earlier run')} not used by this config, and kept.")
    return "\n".join(lines)


def _queue_lines(campaign: Campaign) -> list[str]:
    queue = campaign.queue
    if queue.silence:
        return [f"{queue.silence}. The jobs count as they were last known."]
    jobs = {job.id: job for job in queue.jobs.values()}.values()
    reasons = Counter(_waiting(job) for job in jobs if job.phase == "waiting")
    return [f"{count(n, 'job')} waiting: {reason}" for reason, n in reasons.items()]


def _waiting(job: Listed) -> str:
    reason = "no reason yet" if job.reason in ("", "None") else job.reason
    return f"{reason}, so it can never start" if job.hopeless else reason


def _remark(campaign: Campaign, key: str) -> str:
    """Why a run has failed, or else its job and what stopped its last attempt."""
    run, state = campaign.store[key], campaign.states[key]
    if state in ("done", "failed"):
        return str((run.record or {}).get("cause", ""))
    parts = []
    if job := campaign.queue.jobs.get(key):
        parts.append(
            f"job {job.id}" + (f", waiting: {_waiting(job)}" if job.phase == "waiting" else "")
        )
    if state == "running" and (attempt := run.last_attempt) and waits_for_step(attempt):
        parts.append(f"the solver has not started: {last_words(attempt, 1)}")
    if stops := [each.owner["stopped"] for each in run.attempts if "stopped" in each.owner]:
        parts.append(f"last time {stops[-1]}")
    return "; ".join(parts)


def _time_line(campaign: Campaign) -> str:
    spent, left, usual = 0.0, 0.0, usual_seconds(campaign)
    for key, state in campaign.states.items():
        times = _solver_times(campaign, key)
        spent += sum(times)
        if usual and state in ("running", "queued", "due"):
            left += max(usual - (times[-1] if state == "running" and times else 0), 0)
    line = f"Solver time: {spent / 3600:.2f} h used"
    if spent < HOURS_FROM_SECONDS:
        line += f" ({duration(spent)})"
    if left:
        line += f", about {duration(left)} left"
        if (running := len(campaign.keys("running"))) > 1:
            line += f", or {duration(left / running)} at {running} at a time"
    return line


def _solver_times(campaign: Campaign, key: str) -> list[float]:
    """The seconds of a run that has ended, or else those of each of its attempts so far."""
    run = campaign.store[key]
    if campaign.states[key] in ("done", "failed") and (record := run.record):
        return [record["seconds"]]
    return [solver_seconds(attempt) for attempt in run.attempts]


def _run_lines(campaign: Campaign, every_run: bool) -> list[str]:
    """A line for each run that has failed, each of the solver's that is running, or every one."""
    lines = []
    for part in campaign.parts:
        shown = ("failed", "running") if part is campaign else ("failed",)
        for key in part.states if every_run else part.keys(*shown):
            took, label = duration(sum(_solver_times(part, key))), part.study.cases[key].label
            lines.append(f"{key}  {part.states[key]:<8}{took:>8}  {label}")
            if remark := _remark(part, key):
                lines.append(f"    {remark}")
    if any(part.keys("failed") for part in campaign.parts):
        lines.append("`tidewright retry` makes the failed runs due again.")
    return lines


def describe_status(campaign: Campaign, every_run: bool) -> str:
    study, lines = campaign.study, []
    if study.model.adapters:
        counts = Counter(campaign.states.values())
        always = ("done", "running", "queued", "failed", "due")
        shown = (state for state in get_args(State) if counts[state] or state in always)
        lines.append(", ".join(f"{counts[state]} {state}" for state in shown))
    else:
        read = count(len(study.designs), "line")
        lines.append(f"This study has no solver runs: it reads {read} of a table.")
    if controller := campaign.controller:
        owner = controller.owner
        lines.append(f"Controller: process {owner['processes'][0][0]} on {owner['host']}")
    if campaign.parts:
        lines += _queue_lines(campaign)
    if campaign.states:
        lines.append(_time_line(campaign))
    return "\n".join(lines + _search_lines(campaign) + _run_lines(campaign, every_run))
