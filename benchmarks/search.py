"""The search on problems whose optima are known, beside a Bayesian optimiser and random search.

    python benchmarks/search.py FOLDER                   the published figures
    python benchmarks/search.py FOLDER --develop 6       other seeds, for work on the search
    python benchmarks/search.py FOLDER --sites           the Frisian Inlet and the Tagus

FOLDER keeps each game, so a measurement can be stopped and taken up again. Delete a player's file
there to play it anew. The peer needs `pip install -e .[benchmark]`.
"""

import argparse
import json
import os
import sys
import time
import zlib
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
import pytest
from known_optima import families, players, sites, standard, tables

#: The first seed of the published figures, and their number. Move on once they are tuned to.
KEPT_ASIDE, SEEDS = 3000, 14
OWN_SEEDS = {"cheap": 4000, "failing": 5000}
PLAYERS = {"tidewright": players.tidewright, "peer": players.peer, "random": players.random_search}


def generated(family, seed):
    return family(np.random.default_rng([zlib.crc32(family.__name__.encode()), seed]))


def tasks(folder, develop):
    """Each as its family, its seed and itself."""
    for n in range(develop or SEEDS):
        for family in families.DEVELOPED + families.KEPT_ASIDE * (not develop):
            first = OWN_SEEDS.get(family.__name__.partition("_")[0], KEPT_ASIDE)
            seed = n + first * (not develop)
            yield family.__name__, seed, (task := generated(family, seed))
            if family is families.cheap_misleading:
                yield tables.UNAIDED, seed, replace(task, cheap=None)
        seed = n + KEPT_ASIDE * (not develop)
        yield "standard", seed, standard.standard(n % 2 if develop else 2 + n % 6)
        if not develop:
            yield "sweeps", seed, sites.sweep(n, folder)


def site_tasks(folder, develop):
    for n in range(develop or 10):
        seed = n + KEPT_ASIDE * (not develop)
        for name in ("power", "turbines", "rows"):
            yield f"Frisian, {name}", seed, sites.frisian_layouts(name)
            yield f"Frisian, {name}, screened", seed, sites.frisian_layouts(name, folder)
        yield "Tagus field", seed, sites.tagus_field()


def play(player, entries, path, **options):
    """Gives all the games in the file, with those that it lacked."""
    games = list(map(json.loads, path.read_text().splitlines())) if path.exists() else []
    played = {(game["family"], game["seed"]) for game in games}
    for family, seed, task in entries:
        if (family, seed) in played or (family == tables.UNAIDED and player != "tidewright"):
            continue
        start = time.process_time()
        game = {"family": family, "seed": seed} | PLAYERS[player](task, seed, **options)
        game["seconds"] = time.process_time() - start
        game["regrets"] = task.regrets(game["designs"]).tolist()
        game["failed"] = int(task.failed(task.space.array(game["designs"])).sum())
        games.append(game | {"compared_at": task.compared_at, "width": len(task.variables)})
        with path.open("a") as file:
            print(json.dumps(games[-1]), file=file)
    return games


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--develop", type=int, default=0, metavar="SEEDS")
    parser.add_argument("--sites", action="store_true")
    parser.add_argument("--players", nargs="+", choices=PLAYERS, default=list(PLAYERS))
    parser.add_argument("--families", nargs="+", help="only those whose names start so")
    asked = parser.parse_args()
    asked.folder.mkdir(parents=True, exist_ok=True)
    every = (site_tasks if asked.sites else tasks)(asked.folder, asked.develop)
    entries = [entry for entry in every if entry[0].startswith(tuple(asked.families or [""]))]

    def path(name):
        return asked.folder / f"{name}{'_develop' * bool(asked.develop)}.jsonl"

    if asked.sites:
        tables.sites(play("tidewright", entries, path("sites"), budget=30))
        return
    games = {player: play(player, entries, path(player)) for player in asked.players}
    if "tidewright" in games:
        tables.families(games)
        tables.chances(games["tidewright"])


if __name__ == "__main__":
    try:
        main()
    except pytest.skip.Exception as missing:
        sys.exit(f"There are no figures, because {missing}.")
