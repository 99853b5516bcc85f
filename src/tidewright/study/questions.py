"""The search half of a config, parsed: derived values, limits and problems."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.yamlfile import Place, YamlFile
from tidewright.search.expressions import Expression
from tidewright.search.fronts import Front
from tidewright.search.problems import Objective, Problem
from tidewright.study.config import Config
from tidewright.study.formulas import (
    NUMBERS_OF_TYPE,
    TYPE,
    CostFormula,
    Formula,
    cost_formulas,
    type_formulas,
)
from tidewright.study.optimised.defaults import space_of
from tidewright.study.year.capacity_factor import YEARLY_CF, YearlyCapacityFactor
from tidewright.study.year.p90 import COST_P90, CostP90, is_asked

#: These head columns of the result tables, so no variable or derived value may have them.
_RESERVED = (
    *("round", "role", "status", "cause", "run"),
    *("problem", "feasible", "feasible_designs", "confirmed", "active_limits", "blocking_limits"),
)


class Questions:
    def __init__(self, config: Config, source: YamlFile, types: Sequence[Turbine] = ()) -> None:
        """`types` are the choices of the variable `turbine`, if there is one."""
        self._source = source
        self._parsed: list[tuple[Place, Formula]] = []
        self.space = space_of(config)
        self.derived = type_formulas(types, config.site.density)
        for name in self.derived.keys() & config.derived.keys():
            raise source.error(["derived", name], f"`{TYPE}` gives this. Choose another name.")
        self.derived |= self._derived(config, bool(types))
        #: The derived values that follow from the variables alone, which a layout may use.
        self.of_design: list[str] = []
        for name, expression in self.derived.items():
            if set(expression.names) <= {*self.space.names, *self.of_design}:
                self.of_design.append(name)
        self._sets = {
            name: [self._parse(["constraints", name, n], t, True) for n, t in enumerate(texts)]
            for name, texts in config.constraints.items()
        }
        self.problems, self.fronts = {}, {}
        for name, problem in config.problems.items():
            sense = "maximise" if problem.maximise else "minimise"
            objectives = self._objectives(["problems", name, sense], getattr(problem, sense))
            limits = self._limits(["problems", name], problem.subject_to)
            self.problems[name] = Problem(objectives, bool(problem.maximise), limits)
        for name, front in config.fronts.items():
            place = ["fronts", name]
            objectives = self._objectives([*place, "maximise"], front.maximise)
            lowered = self._objectives([*place, "minimise"], front.minimise)
            objectives += [Expression(f"-({objective.text})") for objective in lowered]
            limits = self._limits(place, front.subject_to)
            self.fronts[name] = Front(Problem(objectives, True, limits), front.confirm)

    def _objectives(self, place: Place, texts: list[str]) -> list[Objective]:
        return [self._parse([*place, n], text) for n, text in enumerate(texts)]

    def _limits(self, owner: Place, texts: list[str]) -> list[Expression]:
        limits, sets = [], self._sets
        for n, text in enumerate(texts):
            place: Place = [*owner, "subject_to", n]
            if text.isidentifier() and text not in sets:
                hint = suggest(text, sets) or f"A limit needs a bound, as in `{text} <= 10`."
                raise self._source.error(place, f"no constraint set '{text}'. {hint}")
            limits += sets[text] if text in sets else [self._parse(place, text, True)]
        return list({limit.text: limit for limit in limits}.values())

    def _derived(self, config: Config, typed: bool) -> dict[str, Formula]:
        parsed: list[tuple[str, Formula]] = [
            (name, self._parse(["derived", name], text)) for name, text in config.derived.items()
        ]
        rated_kw = config.turbine.rating_kw(config.site.density) if config.turbine else 0
        rating, mixed = None if typed else rated_kw, bool(config.turbine_types)
        formulas = self._costs(config, rating, mixed)
        if config.layout and config.turbine and is_asked(config, YEARLY_CF):
            formulas[YEARLY_CF] = YearlyCapacityFactor(rating, mixed)
            self._parsed.append((["layout"], formulas[YEARLY_CF]))
        # These come as early as they can, so that derived values may use them.
        at = max((n + 1 for n, (k, _) in enumerate(parsed) if k in CostFormula.NEEDS), default=0)
        return dict(parsed[:at]) | formulas | dict(parsed[at:])

    def _costs(self, config: Config, rated_kw: float | None, mixed: bool) -> dict[str, Formula]:
        if (costs := config.costs) is None:
            return {}
        if config.turbine is None and any(o and o.per_kw for o in (costs.capital, costs.operating)):
            raise self._source.error(["costs"], "per_kw needs a `turbine`, for its rating. Add it.")
        formulas = cost_formulas(costs, rated_kw, mixed)
        if is_asked(config, COST_P90):
            formulas[COST_P90] = CostP90.of(formulas, config)
        for name in formulas.keys() & config.derived.keys():
            raise self._source.error(["derived", name], "`costs` gives this. Choose another name.")
        self._parsed += [(["costs"], formula) for formula in formulas.values()]
        return formulas

    def _parse(self, place: Place, text: str, limit: bool = False) -> Expression:
        try:
            expression = Expression(text, limit=limit)
        except InputError as error:
            raise self._source.error(place, str(error)) from None
        for name in set(expression.names) & set(self.space.choices):
            raise self._source.error(
                place, f"'{name}' is a choice, not a number. {NUMBERS_OF_TYPE}"
            )
        self._parsed.append((place, expression))
        return expression

    @property
    def used_names(self) -> set[str]:
        return {name for _, expression in self._parsed for name in expression.names}

    @property
    def named(self) -> list[str]:
        """The names in the problems and fronts."""
        problems = [*self.problems.values(), *(front.problem for front in self.fronts.values())]
        return [name for problem in problems for name in problem.names]

    @property
    def asked(self) -> list[str]:
        """The variables and responses that the problems and fronts rest on."""
        return self.sources(self.named)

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
                    hint = "Define it above this line." if name in known else suggest(name, visible)
                    raise self._source.error(place, f"unknown name '{name}'. {hint}")

    def design_values(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """The variables, and all that follows from them alone."""
        return self.derive(variables, self.of_design)

    def complete(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """From `design_values` and the responses, every value."""
        return self.derive(values, [name for name in self.derived if name not in self.of_design])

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
