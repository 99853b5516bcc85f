"""As much of a study's site as can be read, even from a config that is refused."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import read_turbine
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Context, validate
from tidewright.inputs.yamlfile import YamlFile, read_yaml
from tidewright.runs.store import Store
from tidewright.solvers.adapter import Adapter
from tidewright.study.config import Config
from tidewright.study.config_file import ConfigFile, require_config
from tidewright.study.design import design_name
from tidewright.study.formulas import TYPE
from tidewright.study.models.site import Placed, SiteModel
from tidewright.study.plan import make_plan
from tidewright.study.questions import Questions

#: The blocks that say where things are.
_DRAWN = (
    *("site", "turbine", "turbine_types", "layout", "sections", "areas", "scenarios"),
    *("resource", "interference", "observations", "variables", "derived", "sampling"),
)
MOST_CORNERS, MOST_PLANNED = 16, 200


@dataclass
class Placing:
    """A design's turbines, with those that break a siting rule."""

    name: str
    fit: np.ndarray
    unfit: np.ndarray

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([self.fit, self.unfit])


@dataclass
class Sketch:
    config: Config
    adapter: Adapter
    #: By the way in which each is extreme.
    layouts: dict[str, Placing]
    context: Context


class _LenientSite(SiteModel):
    """It refuses nothing that can be drawn, and keeps the last layout as it was asked for."""

    asked = Layout.of()

    def _check(self) -> None:
        pass

    def fit(self, layout: Layout, values: Mapping[str, float]) -> Placed:
        self.asked = layout
        return super().fit(layout, values)


def sketch_site(folder: Path, planned: bool) -> Sketch | None:
    """None if there is no model to draw on.

    The layouts are the extremes among the corners of the design space and, with `planned`, among
    the planned designs too.
    """
    try:
        source = read_yaml(require_config(folder))
        context = Context(source.path.parent)
        config = _sound_blocks(source, context)
        types = []
        with suppress(InputError):
            names = TYPE in config.variables and config.variables[TYPE].choices
            types = [read_turbine(name, context.folder) for name in names or ()]
        if config.model.get("solver", "table") == "table":
            return None
        # An adapter refuses a section that misses the water, and that is just what should show.
        bare = config.model_copy(update={"sections": {}})
        unasked = config.model_copy(update={"variables": {}, "derived": {}, "layout": None})
        file = ConfigFile(bare, source, context, types, Questions(unasked, source))
        site = _LenientSite(file, ["model"])
    except InputError:
        return None
    placings = []
    with suppress(InputError):
        questions = Questions(config, source, types)
        space = questions.space
        ends = [sorted(set(variable.bounds)) for variable in space.variables]
        lows, highs = product(*ends), product(*(pair[::-1] for pair in ends))
        points = [*islice(lows, MOST_CORNERS // 2), *islice(highs, MOST_CORNERS // 2)]
        with suppress(InputError):
            plan = make_plan(space, config, source, Store(folder).plan).roles if planned else {}
            points += list(plan)[:MOST_PLANNED]
        for point in dict.fromkeys(points) if config.layout else ():
            with suppress(InputError):
                site.asked, variables = Layout.of(), space.named(point)
                placed = site.place(questions.design_values(variables))
                placings.append(_placing(design_name(space.shown(variables)), site.asked, placed))
    return Sketch(config, site.adapter, _extremes([p for p in placings if len(p.points)]), context)


def _sound_blocks(source: YamlFile, context: Context) -> Config:
    """The config without the blocks, or the single sections and areas, that are refused."""

    def is_sound(block: dict[str, Any]) -> bool:
        with suppress(InputError):
            return bool(validate(Config, model | block, source, [], context))
        return False

    model, crossed = {"model": source.data.get("model")}, {}
    data = {key: source.data[key] for key in _DRAWN if key in source.data}
    # This gives the context its site.crs before any file of shapes is read and kept.
    if isinstance(site := data.get("site"), dict) and not is_sound({"site": site}):
        data["site"] = {key: value for key, value in site.items() if key == "crs"}
    for key in ("sections", "areas"):
        if isinstance(entries := data.get(key), dict):
            data[key] = {k: v for k, v in entries.items() if is_sound({key: {k: v}})}
            if key == "areas":
                crossed = {k: v for k, v in entries.items() if k not in data[key] and _is_ring(v)}
    data = {key: block for key, block in data.items() if is_sound({key: block})}
    config = validate(Config, model | data, source, [], context)
    return config.model_copy(
        update={"areas": config.areas | {str(k): v for k, v in crossed.items()}}
    )


def _is_ring(value: Any) -> bool:
    """Such as a polygon whose corners are out of order."""
    with suppress(ValueError, TypeError):
        points = np.array(value)
        plain = points.dtype.kind in "if" and points.shape[1:] == (2,)
        return bool(plain and len(points) > 2 and np.isfinite(points).all())
    return False


def _placing(name: str, asked: Layout, placed: Placed) -> Placing:
    kept = set(zip(placed.layout.names, map(tuple, placed.layout.points), strict=True))
    fit = np.array(
        [t in kept for t in zip(asked.names, map(tuple, asked.points), strict=True)], bool
    )
    return Placing(name, asked.points[fit], asked.points[~fit])


def _extremes(placings: list[Placing]) -> dict[str, Placing]:
    """Each once. Of equals, the one that is named already wins."""
    if len(placings) < 2:
        return dict(zip(["the layout"], placings, strict=False))
    sizes = {
        "fewest turbines": lambda p: -len(p.points),
        "most turbines": lambda p: len(p.points),
        "widest": lambda p: np.hypot(*np.ptp(p.points, axis=0)),
        "most faults": lambda p: len(p.unfit),
    }
    found: dict[str, Placing] = {}
    for label, size in sizes.items():
        best = max([*found.values(), *placings], key=size)
        if not any(best is known for known in found.values()):
            found[label] = best
    return found
