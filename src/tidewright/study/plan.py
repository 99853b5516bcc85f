"""Which designs a study runs. The plan is stored, so that it keeps its points when it grows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.inputs.errors import suggest
from tidewright.inputs.files import read_stamped, write_stamped
from tidewright.inputs.yamlfile import YamlFile
from tidewright.search.sampling import Point, sample, sample_inside, validation_points
from tidewright.search.space import Space
from tidewright.study.config import Config
from tidewright.study.optimised.defaults import is_optimised
from tidewright.study.rounds import Rounds

#: The default number of first designs for each variable, without rounds and with them.
RUNS_PER_VARIABLE, RUNS_BEFORE_ROUNDS = 10, 2


@dataclass
class Plan:
    #: Each design's role: sample, validation or extra.
    roles: dict[Point, str]
    #: What `save` stores: a history for each seed and set of variables that was ever used.
    histories: list[dict[str, Any]]
    path: Path

    def save(self) -> None:
        write_stamped(self.path, {"plans": self.histories})


def make_plan(
    space: Space, config: Config, source: YamlFile, path: Path, among: np.ndarray | None = None
) -> Plan:
    """The plan stored at `path`, less what is now out of bounds, and grown or cut to size."""
    sampling = config.sampling
    needs_no_first_design = bool(sampling.rounds and config.screening)
    histories = (read_stamped(path) or {}).get("plans", [])
    if is_optimised(config):
        return Plan({}, histories, path)
    identity = {"seed": sampling.seed, "variables": sorted(space.names)}
    earlier: dict[str, Any] = next((h for h in histories if identity.items() <= h.items()), {})
    bounds = {name: list(v.bounds) for name, v in zip(space.names, space.variables, strict=True)}

    def stored(role: str) -> list[Point]:
        return [space.point(design) for design in earlier.get(role, [])]

    def usable(role: str) -> list[Point]:
        return [point for point in stored(role) if space.allows(point)]

    count = sampling.runs
    if count is None:
        count = RUNS_PER_VARIABLE * len(space.names) or 1
        if sampling.rounds:  # designs that were run before rounds were asked for stay in the study
            few = 0 if needs_no_first_design else RUNS_BEFORE_ROUNDS * len(space.names)
            count = min(count, max(few, len(usable("sample"))))
    bounds_moved = earlier.get("bounds") != bounds
    held = usable("validation")[: sampling.validation]
    if bounds_moved:
        held = [p for p in held if not np.isin(space.scaled(np.array(p)), (0, 1)).all()]
    # Validation points that are no longer wanted have been run, so they come before new ones.
    keep = usable("sample") + usable("validation")
    if sampling.rounds and not _began_at_corners(space, sampling.seed, path):
        points = {"sample": sample_inside(space, count, sampling.seed, keep, held, among)}
    else:
        points = {"sample": sample(space, count, sampling.seed, keep, held, bounds_moved, among)}
    points["validation"] = validation_points(
        space, sampling.validation, sampling.seed, points["sample"], usable("validation"), among
    )

    history = identity | {"bounds": bounds}
    for role, chosen in points.items():
        designs = [space.shown(space.named(point)) for point in chosen]
        now = set(chosen)
        others = (d for d in earlier.get(role, []) if space.point(d) not in now)
        history[role] = [*designs, *others]
    roles = {point: role for role, chosen in points.items() for point in chosen}
    for n, design in enumerate(sampling.extra):
        roles.setdefault(_extra_point(space, design, source, n), "extra")
    if not (roles or needs_no_first_design):
        raise source.error(["sampling", "runs"], "the plan is empty. Ask for one run or more.")
    return Plan(roles, [h for h in histories if h is not earlier] + [history], path)


def _began_at_corners(space: Space, seed: int, plan: Path) -> bool:
    """A replayed table stores no plan, so its stored rounds must tell what they followed."""
    return Rounds(plan.with_name("rounds.json"), space, seed).start == "corners"


def _extra_point(space: Space, design: dict[str, float | str], source: YamlFile, n: int) -> Point:
    place: list[str | int] = ["sampling", "extra", n]
    for name in design.keys() - set(space.names):
        raise source.error(place, f"'{name}' is not a variable. {suggest(name, space.names)}")
    for name, variable in zip(space.names, space.variables, strict=True):
        if name not in design or not variable.allows(variable.number(design[name])):
            raise source.error(place, f"give {name} a value that its entry in `variables` allows.")
    return space.point(design)
