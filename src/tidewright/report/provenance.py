"""What a study's results rest on, as labels and plain words."""

import platform
from collections import Counter
from datetime import UTC, datetime
from importlib.metadata import version

import yaml

from tidewright import __version__
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import listing
from tidewright.report.findings import Findings
from tidewright.report.words.labels import plain
from tidewright.report.words.limits import describe
from tidewright.report.words.numbers import capitalised, exact, figure, rounded
from tidewright.study.study import Study

Facts = list[tuple[str, str]]
MOST_CONFIG_CHARACTERS = 20_000


def model(study: Study) -> str:
    """Where the results come from, in words that follow "a run of"."""
    solver = str(study.config.model["solver"])
    return {
        "standin": "Tidewright's stand-in model",
        "delft3d": "the site's Delft3D 4 model",
        "dflowfm": "the site's Delft3D Flexible Mesh model",
        "mohid": "the site's MOHID model",
        "sisbahia": "the site's SisBaHiA model",
        "table": "the model behind the table of results",
        "command": "the study's own model",
    }.get(solver, f"the {solver} model")


def made() -> str:
    return f"Tidewright {__version__}, {datetime.now(UTC):%Y-%m-%d %H:%M} UTC"


def assumptions(findings: Findings) -> Facts:
    config, density = findings.study.config, findings.study.config.site.density
    facts = [("Turbine", _turbine(turbine, density)) for turbine in findings.turbines]
    if findings.study.baselines:
        facts += _site(findings) + (_yield(findings) if config.layout else [])
        facts += _impacts(findings) if config.impacts else []
    if costs := config.costs:
        given = costs.model_dump(exclude_none=True, exclude_defaults=True) | {"years": costs.years}
        given.pop("landing", None)
        money = findings.labels.currency or "the config's currency"
        cable = " Cables are straight, and as short as can join all turbines to the landing point."
        words = f"In {money}: {_entries(given)}."
        facts.append(("Costs", words + cable if costs.landing else words))
    derived = config.derived.items()
    return facts + [
        (capitalised(findings.words(k)), f"The {findings.words(v)}.") for k, v in derived
    ]


def _entries(values: dict) -> str:
    return ", ".join(
        plain(key).replace(" kw", " kW")
        + (f" ({_entries(value)})" if isinstance(value, dict) else f" {_given(value)}")
        for key, value in values.items()
    )


def _given(value: object) -> str:
    return exact(value) if isinstance(value, int | float) else str(value)


def _turbine(turbine: Turbine, density: float) -> str:
    hub = f"{turbine.hub_height:g} m above the bed" if turbine.hub_height else ""
    hub = hub or f"{turbine.hub_depth:g} m below the surface"
    start = "A" if turbine.name == "turbine" else f"{turbine.name}: a"
    return (
        f"{start} rotor of {turbine.diameter:g} m with its hub {hub}, rated at "
        f"{figure(str(turbine.rating_kw(density)), 3)} kW."
    )


def _site(findings: Findings) -> Facts:
    study, config = findings.study, findings.study.config
    water = f"{config.site.density:g} kg/m³, with its mean level {config.site.mean_level:g} m"
    facts = [
        ("Water", f"{water} above the model's datum."),
        ("Spin-up", f"The first {config.window.spin_up_hours:g} h of each run are not used."),
    ]
    for name, scenario in config.scenarios.items():
        changes = [f"{key} = {value}" for key, value in scenario.set.items()]
        if scenario.overlay:
            changes.append(f"the files of {scenario.overlay}")
        share = f"{100 * study.solver.weights[name]:.3g} % of the year"
        facts.append(
            (
                f"Scenario {findings.labels.name(name)}",
                f"{share}, with {listing(changes) or 'the deck as it is'}.",
            )
        )
    return facts


def _yield(findings: Findings) -> Facts:
    config = findings.study.config
    speed = "The mean over the rotor's disc if the model has layers, and else the depth average"
    if law := config.rotor.power_law:
        speed += f", taken to the hub by a power law (alpha {law.alpha:g}, beta {law.beta:g})"
    corrected = "is" if config.rotor.cell_speed_correction or config.rotor.wakes else "is not"
    year = {
        "window": "The window's mean power is taken to hold all year.",
        "harmonic": "A year of currents is built from the harmonics of the window.",
        "life": "The mean year of the farm's life, with the nodal cycle, as far as the "
        "deck's tide tells it. A caution says so if it does not.",
    }[config.energy.year]
    losses = [f"{plain(name)} {share:g} %" for name, share in config.energy.losses.items()]
    rules = ["the rotor must be under water at mean level"]
    least = {"of depth": config.site.min_depth, "between hubs": config.site.min_spacing}
    rules += [f"at least {metres:g} m {what}" for what, metres in least.items() if metres]
    rules += [f"outside {findings.labels.name(name)}" for name in config.site.exclusions]
    if rule := config.site.clearance:
        where, level = (" in the area given" if rule.within else ""), config.site.clearance_level
        rules.append(
            f"{rule.top:g} m of water above the blades{where} and {rule.bottom:g} m below them at "
            f"{rule.at}, taken as {level:.2f} m above the model's datum"
        )
    dropped = (
        " Turbines that break a rule are left out." if config.site.unfit_turbines == "drop" else ""
    )
    return [
        ("Siting", f"Rules: {listing(rules, 20, '; ')}.{dropped}"),
        ("Speed at a rotor", f"{speed}. It {corrected} corrected for the slowing of its own cell."),
        *_wakes(findings),
        ("Yearly energy", year),
        ("Losses", f"{listing(losses, 20)}, in the yearly energy alone." if losses else "None."),
    ]


def _wakes(findings: Findings) -> Facts:
    rotor = findings.study.config.rotor
    wakes = "Only those that the model's own cells make. There is no wake model."
    if rotor.wakes:
        source = "as given" if rotor.turbulence_intensity else "a usual value"
        wakes = (
            "A wake model takes the place of the wakes that the cells make. The turbulence "
            f"intensity is {100 * rotor.turbulence:g} %, {source}."
        )
    constant = {
        None: "the peak of the curve",
        "peak": "the peak of the curve",
        "equivalent": "the constant that has the same effect over the window",
    }.get(rotor.constant_thrust, f"{rotor.constant_thrust} of the curve's peak")  # type: ignore[arg-type]
    thrust = f"A solver that takes no thrust curve is given {constant}."
    if not rotor.takes_peak:
        thrust += " Its changes in flood and ebb are then corrected for the curve."
    varies = any(turbine.thrust_varies for turbine in findings.turbines)
    return [("Wakes", wakes), *([("Thrust", thrust)] if varies else [])]


def _impacts(findings: Findings) -> Facts:
    config = findings.study.config
    assert config.impacts
    impacts = config.impacts
    stress = f"The skin friction of a flat bed of {impacts.grain_size_mm:g} mm grains"
    if impacts.drag_coefficient:
        stress = f"By a drag coefficient of {impacts.drag_coefficient:g}"
    threshold = rounded(impacts.threshold(config.site.density))
    return [
        (
            "Bed shear stress",
            f"{stress}, under the depth-averaged current alone and without waves. The bed moves "
            f"above {threshold} N/m².",
        ),
        (
            "Drying",
            f"A cell counts as dry in {impacts.dry_depth / 2:g} m of water, as wet in "
            f"{1.5 * impacts.dry_depth:g} m, and as partly dry between.",
        ),
        (
            "Flushing time",
            "By the tidal prism, with complete mixing on each tide, and with "
            f"{100 * impacts.return_flow:g} % of the ebb coming back. Real flushing is slower.",
        ),
    ]


def names(findings: Findings) -> Facts:
    """The words of this report, each with what the config and the tables call it."""
    study, questions = findings.study, findings.study.questions
    limits = [limit.text for problem in questions.problems.values() for limit in problem.limits]
    variables = [] if study.optimised else study.space.names
    used = [*variables, *findings.main_responses] if findings.done else []
    return [
        *(
            (f"Problem: {findings.labels.name(k)}", k)
            for k in [*questions.problems, *questions.fronts]
        ),
        *((f"Limit on {describe(findings.labels, k)}", k) for k in dict.fromkeys(limits)),
        *(
            (capitalised(findings.label(name)), name)
            for name in used
            if name not in findings.unused_rows
        ),
    ]


def origins(findings: Findings) -> Facts:
    study, settings = findings.study, findings.study.config.model
    solver = f"{settings['solver']} {settings.get('version', '')}".strip()
    facts = [("Made by", made()), ("Solver", solver)]
    if study.model.adapters:
        records = [record for key in study.cases if (record := study.store[key].record)]
        counts = Counter(record["status"] for record in records)
        hours = sum(record["seconds"] for record in records) / 3600
        facts += [
            ("Deck", str(settings["template"])),
            ("Command", "Run by hand" if study.solver.by_hand else str(study.solver.command)),
            ("Runs", listing(f"{count} {status}" for status, count in counts.items())),
        ]
        spent = f"{rounded(hours)} h" if hours >= 0.1 else f"{3600 * hours:.0f} s"
        if hours:
            facts.append(("Solver time", spent))
    else:
        facts.append(("Table", str(settings["file"])))
    if cheap := study.screening:
        facts.append(("Screening", f"{len(cheap.designs)} designs in {model(cheap)}"))
    libraries = (f"{name} {version(name)}" for name in ("snakemake", "numpy", "scipy"))
    return [*facts, ("Software", f"Python {platform.python_version()}, {listing(libraries)}")]


def config_text(findings: Findings) -> str:
    used = findings.study.config_used()
    text = yaml.safe_dump(used, sort_keys=False, allow_unicode=True, default_flow_style=None)
    if len(text) > MOST_CONFIG_CHARACTERS:
        return text[:MOST_CONFIG_CHARACTERS] + "\n… The rest is in config_used.yaml."
    return text
