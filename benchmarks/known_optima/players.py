"""Tidewright's own rounds, without the workflow or its files; and the searches beside it."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from support import write_config

from tidewright.runs.store import Store
from tidewright.search.expressions import Expression
from tidewright.stages.search import next_round
from tidewright.stages.search.predictor import Observed, Predictor
from tidewright.study.config_file import read_config_file
from tidewright.study.design import Design
from tidewright.study.models.model import Model, Worklist
from tidewright.study.plan import make_plan
from tidewright.study.study import Study


class Known(Model):
    """A model whose runs are calls of a function."""

    def __init__(self, file, task, truth):
        self._file, self._task, self._truth = file, task, truth
        self._names = list(truth(task.random_designs(1, 0)))

    @property
    def offered(self):
        return self._task.offered

    def response_names(self, rows):
        return self._names

    def origin(self, design):
        return design.name

    def first_worklist(self, plan):
        file, space = self._file, self._task.space
        roles = make_plan(space, file.config, file.source, plan, self.offered).roles
        return self.extended(Worklist(), [Design.at(space, *entry) for entry in roles.items()])

    def extended(self, worklist, designs):
        return replace(worklist, designs=[*worklist.designs, *map(self._run, designs)])

    def _run(self, design):
        at, deck = np.array([design.point]), self._task.deck
        values = {name: v[0] for name, v in self._truth(at).items()}
        status = "failed" if np.isnan(list(values.values())).all() else "done"
        listed = values | {"status": status, "cause": "it fails there"}
        return replace(design, listed=listed, runs={"": deck(at)} if deck else {})


def _study(task, seed, folder):
    goal = {"maximise" if task.maximise else "minimise": task.objective}
    config = {"model": {"solver": "table"}, "variables": task.variables}
    config["problems"] = {"best": goal | {"subject_to": task.limits}}
    config["sampling"] = {"rounds": 1000, "seed": seed}
    config |= {"screening": {"model": {"solver": "table"}}} if task.cheap else {}
    file = read_config_file(write_config(folder, config) / "config.yaml", {})

    def opened(file, truth, screening=None):
        model, store = Known(file, task, truth), Store(folder)
        return Study(folder, store, file, model, model.first_worklist(store.plan), {}, screening)

    cheap = task.cheap and opened(file.for_screening(file.config.screening), task.cheap)
    return opened(file, task.truth, cheap).with_rounds()


def _predictor(study, cheap=None):
    return Predictor(study, Observed.of(study, [d.listed for d in study.designs]), cheap)


def tidewright(task, seed, budget=None):
    """The designs in order, and what was claimed after each round."""
    with tempfile.TemporaryDirectory() as scratch:
        study = _study(task, seed, Path(scratch))
    cheap, chances = study.screening and _predictor(study.screening), {}
    while True:
        predictor = _predictor(study, cheap)
        if not (batch := next_round.fresh_start(predictor)):
            ahead = next_round.outlook(predictor, {})
            batch = ahead.batch(1)
            chances[len(study.designs)] = ahead.prospects["best"].chance
        if not batch or len(study.designs) >= (budget or task.budget):
            break
        design = Design.at(study.space, batch[0].design, "search", 1)
        study = replace(study, worklist=study.model.extended(study.worklist, [design]))
    designs = [design.point for design in study.designs]
    claims = {"stopped": not batch, "chances": chances}
    return claims | {"designs": designs, "coverage": _coverage(task, predictor, designs)}


def _coverage(task, predictor, run):
    """By response: the share of the designs not run that lie in the intervals of the results."""
    used = {k: s for k, s in predictor.surrogates.items() if k in predictor.study.questions.asked}
    unseen = task.space.array([d for d in task.random_designs(200, 1) if tuple(d) not in run])
    if not (len(unseen) and used):
        return {}
    truth, ends = task.truth(unseen), predictor.intervals(unseen, list(used))
    inside = {k: (ends[k][0] <= truth[k]) & (truth[k] <= ends[k][1]) for k in used}
    return {k: v[np.isfinite(truth[k])].mean() for k, v in inside.items()}


def random_search(task, seed):
    return {"designs": task.random_designs(task.compared_at, seed).tolist()}


def peer(task, seed):
    """Optuna's GPSampler. It starts from as many designs as Tidewright, and has no cheap model.

    It cannot learn where runs fail, so it is told that those gave the worst value so far.
    """
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    limits, space = [Expression(text, limit=True) for text in task.limits], task.space
    sampler = optuna.samplers.GPSampler(
        seed=seed,
        n_startup_trials=2 * len(space.names),
        deterministic_objective=True,
        constraints_func=(lambda trial: trial.user_attrs["broken"]) if limits else None,
    )
    study, designs, gains = optuna.create_study(direction="maximize", sampler=sampler), [], []

    def suggest(trial, name, variable):
        if variable.values:
            return variable.values[trial.suggest_int(name, 0, len(variable.values) - 1)]
        ask = trial.suggest_int if variable.integer else trial.suggest_float
        return ask(name, *map(int if variable.integer else float, variable.bounds))

    # A design that it asks for again costs it no run, and it gets one at random next.
    chance = optuna.samplers.RandomSampler(seed + 1)
    for _ in range(3 * task.compared_at):
        trial = study.ask()
        design = [
            suggest(trial, *entry) for entry in zip(space.names, space.variables, strict=True)
        ]
        study.sampler = sampler
        values = task.values(space.array([design]))
        gain = Expression(task.objective).value(values)[0] * (1 if task.maximise else -1)
        gains += [gain] * bool(np.isfinite(gain))
        broken = [-limit.test(values)[1][0] for limit in limits]
        trial.set_user_attr("broken", np.nan_to_num(broken, posinf=1).tolist())
        study.tell(trial, gain if np.isfinite(gain) else min(gains, default=0))
        study.sampler = chance if design in designs else sampler
        designs += [design] * (design not in designs)
        if len(designs) == task.compared_at:
            break
    return {"designs": designs}
