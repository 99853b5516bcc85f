"""What `tidewright check` says of the deck, and its picture of the site."""

from pathlib import Path

from tidewright.assess.checks import boundaries
from tidewright.assess.checks.spin_up import LONG_RUN_DAYS, hours_for_a_month
from tidewright.cli.status import runs_are
from tidewright.inputs.files import atomic, read_stamped
from tidewright.starter.sketch import sketch_site
from tidewright.study.campaign import Campaign
from tidewright.study.study import Study


def describe_deck(campaign: Campaign) -> list[str]:
    """How long the runs are, what the model may not be able to answer, and why runs are due."""
    study = campaign.study
    if not study.model.adapters:
        return [line for part in campaign.parts for line in _corrections(part)]
    # With screening, the solver may have no design of its own yet.
    layouts = [part.study.layout(d) for part in campaign.parts for d in part.study.designs]
    layouts += [study.solver.trial_layout(trial) for trial in study.trials]
    doubts = [
        doubt
        for adapter in study.model.adapters.values()
        for doubt in boundaries.doubts_about_site(adapter)
        + boundaries.doubts_about_layouts(adapter, layouts)
    ]
    lines = [f"Note: {doubt}" for doubt in doubts] + _lengths(study)
    # The decks of long runs are the stand-in's, so no correction of the solver's bears on them.
    parts = (part for part in campaign.parts if part is not campaign.long)
    lines += [line for part in parts for line in _corrections(part)]
    return list(dict.fromkeys(lines))


def _lengths(study: Study) -> list[str]:
    window, lines = study.config.window, []
    for scenario, adapter in study.model.adapters.items():
        if (seconds := adapter.duration) is None or adapter.reports:
            continue
        cycles = window.count_cycles(seconds)
        lines.append(
            f"Each run{f' of {scenario}' if scenario else ''} covers {_period(seconds)}. The "
            f"window is its last {f'{cycles} tides' if cycles > 1 else 'tide'}, from hour "
            f"{max(seconds - cycles * window.period, 0) / 3600:.1f}."
        )
        settings = study.solver.settings
        if seconds > LONG_RUN_DAYS * 86400 and not getattr(settings, "run_hours", True):
            lines.append(
                f"To run only the spin-up and a month of tides, add `run_hours: "
                f"{hours_for_a_month(window.spin_up_hours)}` to `model`."
            )
    return lines


def _period(seconds: float) -> str:
    days = seconds / 86400
    if days >= 365:
        return f"{days / 365.25:.3g} years"
    return f"{days:.3g} days" if days > 5 else f"{seconds / 3600:.4g} h"


def _corrections(campaign: Campaign) -> list[str]:
    """Lines on runs that were done before, and are due again since their deck was corrected."""
    study, solver = campaign.study, campaign.study.solver
    earlier: dict[str, list[set[str]]] = {}
    for run in campaign.store.runs:
        manifest = run.key not in study.cases and read_stamped(run.folder / "deck.json")
        if manifest and manifest.get("solver") == solver.settings.solver and run.record:
            earlier.setdefault(manifest["label"], []).append(set(manifest.get("corrections", ())))
    reasons: dict[str, int] = {}
    for key in campaign.keys("due", "by hand"):
        if (case := study.cases[key]).label in earlier:
            deck = solver.deck(case)
            for reason in dict.fromkeys(
                [*solver.adapters[case.scenario].corrections, *deck.corrections]
            ):
                if not any(reason in known for known in earlier[case.label]):
                    reasons[reason] = reasons.get(reason, 0) + 1
    return [
        f"{runs_are(count, 'earlier run')} due again, since Tidewright now writes the deck "
        f"differently. {reason}"
        for reason, count in reasons.items()
    ]


def write_sketch(folder: Path, refused: bool) -> list[str]:
    """Draw what can be drawn, and give the line to print about it, if any."""
    path, image = folder / "results" / "check.png", None
    if sketch := sketch_site(folder, planned=refused):
        from tidewright.report.sketch import draw_sketch

        image = draw_sketch(sketch)
    try:
        if image is None:
            # An old picture must not pass for this config's.
            path.unlink(missing_ok=True)
            return []
        with atomic(path) as scratch:
            scratch.write_bytes(image)
    except OSError as error:
        # A study that one may only read can still be checked.
        return [f"The site could not be drawn in {path}: {error.strerror}."] if image else []
    return [f"The site is drawn in {path.absolute()}"]
