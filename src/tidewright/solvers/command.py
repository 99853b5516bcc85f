"""Any other model: a template with placeholders, and the user's own command."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import Flow
from tidewright.flow.foreign_flow_nc import import_flow
from tidewright.inputs.errors import InputError, RunFailed, listing, suggest
from tidewright.inputs.files import unmarked
from tidewright.inputs.paths import leads_out
from tidewright.inputs.schema import Name
from tidewright.inputs.tables.table import read_table
from tidewright.inputs.yamlfile import read_yaml
from tidewright.solvers.adapter import Adapter, Deck, Gauge, ModelSettings, Setup
from tidewright.solvers.namelist import change_namelist
from tidewright.solvers.template import TemplateFile

_PLACEHOLDER = re.compile(r"\{\{ *([A-Za-z_]\w*)(?::([^{}\s]*))? *\}\}")
_LARGEST_SEARCHED = 1_000_000


class CommandSettings(ModelSettings):
    fill: list[str] | None = Field(
        None, description="Files with `{{name}}` placeholders. Default: any text file under 1 MB."
    )
    namelists: dict[str, dict[str, str]] = Field(
        {}, description="By file: `group.key` entries, each with the name of its value."
    )
    baseline: dict[str, float] = Field({}, description="The variables' values in the baseline.")
    responses: list[Name] = Field([], description="If the model gives these in place of a flow.")
    output: str | None = Field(
        None, description="What the command writes. Default: flow.nc, or responses.csv."
    )
    geographic: bool = Field(False, description="Coordinates are longitude and latitude.")
    moves_bed: bool = Field(False, description="Its flow.nc holds a bed change.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.command or self.by_hand):
            raise ValueError("give the command that runs your model, or set by_hand.")
        if self.output and leads_out(self.output):
            raise ValueError("output is outside the run's folder. Name a file within it.")
        return self

    @property
    def output_name(self) -> str:
        return self.output or ("responses.csv" if self.responses else "flow.nc")


class Command(Adapter):
    Settings = CommandSettings

    def __init__(self, settings: CommandSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if setup.cell_speed_correction and setup.format == 1:
            raise InputError("this model's cells are not known. Turn off cell_speed_correction.")
        template = setup.template
        self.geographic, self.moves_bed = settings.geographic, settings.moves_bed
        self.reports = settings.responses
        self.gauges = {name: Gauge({name: 1.0}, name) for name in setup.sections}
        self._take_named_files()
        # An old result in the template must never pass for a new run's.
        old = template.find(settings.output_name)
        self._files: dict[str, bytes | TemplateFile] = {
            name: file for name, file in template.files.items() if name != old
        }
        if settings.fill is None:
            names = [n for n in self._files if template.path(n).stat().st_size < _LARGEST_SEARCHED]
        else:
            names = [template.require(name, "model.fill") for name in settings.fill]
        texts = {name: unmarked(template.text(name)) for name in names}
        self._texts = {k: t for k, t in texts.items() if "\0" not in t and _PLACEHOLDER.search(t)}
        self._namelists = {
            template.require(name, "model.namelists"): entries
            for name, entries in settings.namelists.items()
        }
        self.variables_used = {
            m[1] for text in self._texts.values() for m in _PLACEHOLDER.finditer(text)
        }
        self.variables_used |= {n for entries in self._namelists.values() for n in entries.values()}
        self._texts |= {name: unmarked(template.text(name)) for name in self._namelists}
        for name, is_written in {
            "turbines.csv": setup.turbine,
            "sections.csv": setup.sections,
        }.items():
            if is_written and name in self._files and name not in self._texts:
                self.notes.append(
                    f"Tidewright writes its own {name} over the template's in every run. If your "
                    "model needs that file, give it another name."
                )
        for name in setup.changes.keys() - self.variables_used:
            raise InputError(
                f"the template does not use '{name}'. {suggest(name, self.variables_used)}"
            )

    def _take_named_files(self) -> None:
        """Add to the deck the hidden files and backups that the config or a text file names."""
        settings, template = self.settings, self.setup.template
        for name in [*(settings.fill or ()), *settings.namelists]:
            template.find(name)
        usual = template.files
        small = (n for n in usual if template.path(n).stat().st_size < _LARGEST_SEARCHED)
        texts = [settings.command or "", *(t for t in map(template.text, small) if "\0" not in t)]
        if pictures := template.take_mentioned("\n".join(texts)):
            self.notes.append(
                f"Pictures are not copied into the runs. If the model reads {listing(pictures)}, "
                "give that another ending."
            )
        if added := sorted(template.files.keys() - usual.keys()):
            self.corrections = [f"It now holds {listing(added)}, which the template names."]

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        turbine = self.setup.turbine
        values: dict[str, Any] = dict(design or self.settings.baseline) | dict(self.setup.changes)
        files = dict(self._files)
        stations = [f"turbine_{n + 1}" for n in range(len(layout))]
        drag = self.setup.drag(layout, None) if turbine else None
        if turbine and drag:
            x, y = layout.points.T.tolist()
            each = {
                "diameter": drag.fleet.each(lambda kind: kind.diameter),
                "drag_area": drag.areas,
            }
            # A placeholder holds one size while all turbines have the same, and else one for each.
            sizes = {"diameter": turbine.diameter, "drag_area": turbine.steady_drag_area}
            sizes |= {
                k: v.tolist() if np.ptp(v) else float(v[0]) for k, v in each.items() if len(v)
            }
            values = {"turbines": len(layout), "turbine_x": x, "turbine_y": y, **sizes} | values
            columns = (layout.rows, *each.values())
            rows = zip(stations, x, y, *(column.tolist() for column in columns), strict=True)
            files["turbines.csv"] = _csv(["station", "x", "y", "row", *sizes], map(list, rows))
        if sections := self.setup.sections:
            points = ([name, *point] for name, line in sorted(sections.items()) for point in line)
            files["sections.csv"] = _csv(["section", "x", "y"], points)
        for name in self.variables_used - values.keys():
            mend = (
                suggest(name, values)
                if design
                else "If it is a variable, add it to model.baseline."
            )
            raise InputError(f"{self.settings.template}: there is no value for '{name}'. {mend}")
        for name, text in self._texts.items():
            text = _PLACEHOLDER.sub(lambda match: _spell(values[match[1]], match), text)
            if entries := self._namelists.get(name):
                changes = {key: _plain(values[source]) for key, source in entries.items()}
                text = change_namelist(text, name, {k: v for k, v in changes.items() if v != []})
            files[name] = text.encode("latin-1")
        return Deck(files, stations, drag=drag)

    @classmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        return bool((folder / settings.output_name).exists())

    @classmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        path = folder / settings.output_name
        if not path.exists():
            raise RunFailed(f"the command did not write {settings.output_name}")
        if not settings.responses:
            return import_flow(path)
        return Flow("The user's model", reported=_read_responses(path, settings.responses))


def _plain(value: Any) -> Any:
    """Turn whole numbers into integers, which Fortran reads as either type, and text into bytes."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, str):
        return value.encode().decode("latin-1")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _spell(value: Any, placeholder: re.Match[str]) -> str:
    if isinstance(value, list):
        return " ".join(_spell(each, placeholder) for each in value)
    try:
        if re.search(r"\d{4}", placeholder[2] or ""):
            raise ValueError("so wide a field would fill the disk")
        return format(_plain(value), placeholder[2] or (".12g" if isinstance(value, float) else ""))
    except (ValueError, OverflowError):
        raise InputError(f"{placeholder[0]} cannot show {value!r}. Correct its format.") from None


def _csv(header: list[str], rows: Iterable[list[Any]]) -> bytes:
    text = io.StringIO()
    cells = ([f"{v:.12g}" if isinstance(v, float) else v for v in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([header, *cells])
    return text.getvalue().encode()


def _read_responses(path: Path, names: list[str]) -> dict[str, float]:
    """Read a JSON or YAML mapping, or a table of one line. An empty value becomes NaN."""
    if path.suffix.lower() not in (".json", ".yaml", ".yml"):
        table = read_table(path, names)
        if len(table.rows) != 1:
            raise RunFailed(f"{path.name} has {len(table.rows)} lines of values, not one")
        found = {name: float(table.response(name)[0]) for name in names}
    else:
        data = read_yaml(path).data
        for name in names:
            if name not in data or type(data[name]) not in (int, float, type(None)):
                raise RunFailed(f"{path.name} gives no number for '{name}'")
            if abs(data[name] or 0) > 1e300:
                raise RunFailed(f"{path.name} gives an infinite '{name}'")
        found = {name: np.nan if data[name] is None else float(data[name]) for name in names}
    if np.isnan(list(found.values())).all():
        raise RunFailed(f"{path.name} holds no number")
    return found


ADAPTER = Command
