"""The search half of a config, parsed: derived values, limits and problems."""

from collections.abc import Collection, Mapping
from typing import Any

from tidewright.core.errors import InputError, suggest
from tidewright.core.yamlfile import Place, YamlFile
from tidewright.search.expressions import Expression
from tidewright.search.problems import Problem
from tidewright.search.space import Space
from tidewright.study.config import Config
from tidewright.study.pricing import CostFormula, cost_formulas

#: Columns of the result tables.
_RESERVED = (
    *("round", "role", "status", "cause", "run"),
    *("problem", "feasible", "feasible_designs", "confirmed", "active_limits", "blocking_limits"),
)


class Questions:
    def __init__(self, config: Config, source: YamlFile) -> None:
        self._source = source
        self._parsed: list[tuple[Place, Expression | CostFormula]] = []
        self.space = Space(config.variables)
        self.derived = self._derived(config)
        #: The derived values that follow from the variables alone, which a layout may use.
        self.of_design: list[str] = []
        for name, expression in self.derived.items():
            if set(expression.names) <= {*self.space.names, *self.of_design}:
                self.of_design.append(name)
        sets = {
            name: [self._parse(["constraints", name, n], t, True) for n, t in enumerate(texts)]
            for name, texts in config.constraints.items()
        }
        self.problems = {}
        for name, problem in config.problems.items():
            limits = []
            for n, text in enumerate(problem.subject_to):
                place: Place = ["problems", name, "subject_to", n]
                if text.isidentifier() and text not in sets:
                    raise source.error(place, f"no constraint set '{text}'. {suggest(text, sets)}")
                limits += sets[text] if text in sets else [self._parse(place, text, True)]
            sense = "maximise" if problem.maximise else "minimise"
            objectives = [
                self._parse(["problems", name, sense, n], text)
                for n, text in enumerate(problem.maximise or problem.minimise)
            ]
            once = list({limit.text: limit for limit in limits}.values())
            self.problems[name] = Problem(objectives, bool(problem.maximise), once)

    def _derived(self, config: Config) -> dict[str, Expression | CostFormula]:
        parsed = [(k, self._parse(["derived", k], text)) for k, text in config.derived.items()]
        if (costs := config.costs) is None:
            return dict(parsed)
        if config.turbine is None and any(o and o.per_kw for o in (costs.capital, costs.operating)):
            raise self._source.error(["costs"], "per_kw needs a `turbine`, for its rating. Add it.")
        formulas = cost_formulas(
            costs, config.turbine.rating_kw(config.site.density) if config.turbine else 0
        )
        for name in formulas.keys() & config.derived.keys():
            raise self._source.error(["derived", name], "`costs` gives this. Choose another name.")
        self._parsed += [(["costs"], formula) for formula in formulas.values()]
        # Costs come as early as they can, so that derived values may use them.
        at = max((n + 1 for n, (k, _) in enumerate(parsed) if k in CostFormula.names), default=0)
        return dict(parsed[:at]) | formulas | dict(parsed[at:])

    def _parse(self, place: Place, text: str, limit: bool = False) -> Expression:
        try:
            expression = Expression(text, limit=limit)
        except InputError as error:
            raise self._source.error(place, str(error)) from None
        self._parsed.append((place, expression))
        return expression

    @property
    def used_names(self) -> set[str]:
        return {name for _, expression in self._parsed for name in expression.names}

    def check_names(self, responses: Collection[str]) -> None:
        """Every name must mean one thing, and every expression must use known ones."""
        known = list(responses)
        for key, names in (("variables", self.space.names), ("derived", self.derived)):
            for name in names:
                # `turbines` may be restated, so that one config serves a table and a solver.
                if name in _RESERVED or (name in known and name != "turbines"):
                    raise self._source.error([key, name], "this name is taken. Choose another.")
                known.append(name)
        for place, expression in self._parsed:
            visible = known
            if place[0] == "derived":
                visible = known[
                    : len(known) - len(self.derived) + list(self.derived).index(str(place[1]))
                ]
            for name in expression.names:
                if name not in visible:
                    mend = "Define it above this line." if name in known else suggest(name, visible)
                    raise self._source.error(place, f"unknown name '{name}'. {mend}")

    def design_values(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """The variables, and all that follows from them alone."""
        return self.derive(variables, self.of_design)

    def derive(self, values: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
        values = dict(values)
        for name in names:
            values[name] = self.derived[name].value(values)
        return values

    def sources(self, names: Collection[str]) -> list[str]:
        """The variables and responses that these names rest on."""
        found = set(names)
        for name in reversed(self.derived):
            if name in found:
                found = (found - {name}) | set(self.derived[name].names)
        return sorted(found)
