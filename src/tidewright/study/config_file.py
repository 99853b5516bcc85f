"""A config.yaml, read and checked with the turbines and questions that it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_bytes
from tidewright.inputs.schema import Context, validate
from tidewright.inputs.yamlfile import YamlFile, read_yaml
from tidewright.study.config import Config
from tidewright.study.digest import digest
from tidewright.study.formats import with_defaults
from tidewright.study.formulas import TYPE
from tidewright.study.optimised.defaults import with_placement_defaults
from tidewright.study.questions import Questions
from tidewright.study.search_settings import Sampling, Screening

CONFIG = "config.yaml"
#: The keys of `model`, beside `template` and `deck`, that the stand-in takes over.
_FOR_STANDIN = ["domain", "run_hours", "nodes", "elements"]
#: The cheap model shares the solver's queue, but not its ranks or its software.
ONE_CORE = {"threads": 1, "tasks": 1, "modules": [], "container": None}


@dataclass(frozen=True)
class ConfigFile:
    config: Config
    source: YamlFile
    context: Context
    #: The turbines that a design may choose from.
    types: Sequence[Turbine]
    questions: Questions
    is_screening: bool = False

    @property
    def named_content(self) -> list[Any]:
        """What was read from the files that the config names."""
        return [*self.context.files.values(), *(turbine.model_dump() for turbine in self.types)]

    def for_screening(self, screening: Screening) -> "ConfigFile":
        """The same questions, put to the cheap model in one sweep."""
        config = self.config
        if not self.questions.space.names or not config.surrogate.allows("kriging"):
            raise self.source.error(
                ["screening"], "this needs `variables`, and kriging or auto as the surrogate."
            )
        sweep = Sampling(runs=screening.runs, seed=config.sampling.seed)
        return self.for_cheap_model(screening.model, sweep)

    def for_cheap_model(self, given: Mapping[str, Any], sampling: Sampling) -> "ConfigFile":
        """The config with the `given` model: by default the stand-in, on the same template."""
        config, model = self.config, {"solver": "standin", **given}
        if model["solver"] != "table" and "template" not in model:
            shared = ("template", "deck", *_FOR_STANDIN * (model["solver"] == "standin"))
            model = {key: config.model[key] for key in shared if key in config.model} | model
        cheap = config.model_copy(
            update={"model": model, "observations": {}}
            | dict.fromkeys(("screening", "resource", "interference"))
            | {"cluster": config.cluster.model_copy(update=ONE_CORE)}
            | {"sampling": sampling}
        )
        return replace(self, config=cheap, is_screening=True)


def read_config_file(path: Path, overrides: Mapping[str, Any]) -> ConfigFile:
    """Paths in the config count from its own folder."""
    source = read_yaml(path)
    source.data = _merged(source.data, overrides)
    context = Context(source.path.parent)
    config = validate(Config, with_defaults(source.data), source, [], context)
    config = with_placement_defaults(config, source)
    if tide := config.energy.tide:
        # The table is read where a year is made, but results must follow an edit to it.
        with source.at(["energy", "tide"]):
            context.files[tide, "digest"] = digest(read_bytes(tide))
    types, variable = [], config.variables.get(TYPE)
    for n, name in enumerate((variable and variable.choices) or ()):
        with source.at(["variables", TYPE, "choices", n]):
            types.append(read_turbine(name, context.folder))
    if types and not config.turbine:
        config = config.model_copy(update={"turbine": types[0]})
    return ConfigFile(config, source, context, types, Questions(config, source, types))


def require_config(folder: Path) -> Path:
    if not (folder / CONFIG).exists():
        raise InputError(
            f"{folder.absolute()}: there is no {CONFIG} here. Name a study's folder, or start one "
            "with `tidewright init`."
        )
    return folder / CONFIG


def _merged(base: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in overrides.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), dict)
        merged[key] = _merged(base[key], value) if both else value
    return merged
