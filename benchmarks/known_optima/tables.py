"""The figures of a list of games, as the tables of docs/validation/search.md."""

import itertools

import numpy as np

#: The problems of `cheap_misleading`, without their cheap model.
UNAIDED = "cheap_none"
#: A stop is wrong if it is further short of the optimum than this.
MARGIN = 0.02
CHANCES = (0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95, 1.01)


def _table(heads, lines):
    for line in ([], heads, ["---"] * len(heads), *lines):
        print(f"| {' | '.join(map(str, line))} |" if line else "")


def _by_family(games):
    found = {}
    for game in games:
        found.setdefault(game["family"], []).append(game)
    return found


def _regret(game, runs):
    return game["regrets"][:runs][-1]


def _runs_to(game, regret):
    return next((n for n, r in enumerate(game["regrets"], 1) if r <= regret), np.inf)


def _stops(games):
    stops = [game for game in games if game["stopped"]]
    runs = f"{np.median([len(game['regrets']) for game in stops]):g}" if stops else ""
    return [len(stops), runs, sum(game["regrets"][-1] > MARGIN for game in stops)]


def _coverage(games):
    return [100 * np.mean(list(game["coverage"].values())) for game in games if game["coverage"]]


def families(players):
    own = players["tidewright"]
    by_player = {name: _by_family(games) for name, games in players.items()}
    lines = []
    for family, games in by_player["tidewright"].items():
        # The others get as many runs as Tidewright took, if it stopped sooner.
        runs = {game["seed"]: min(len(game["regrets"]), game["compared_at"]) for game in games}
        each = [
            [_regret(game, runs[game["seed"]]) for game in player.get(family, [])]
            for player in by_player.values()
        ]
        regrets = [f"{100 * np.median(r):.3f} ({100 * max(r):.0f})" if r else "" for r in each]
        held = _coverage(games)
        lines.append([family, *regrets, *_stops(games), f"{np.mean(held):.0f} ({min(held):.0f})"])
    heads = [f"regret, {name}" for name in players]
    _table(["family", *heads, "own stops", "their runs", "wrong", "intervals hold"], lines)
    counted = [game for game in own if game["family"] != UNAIDED]
    stops, _, wrong = _stops(counted)
    ends = [game["regrets"][-1] for game in counted if game["stopped"]]
    print(f"\n{len(counted)} problems, {stops} own stops, {wrong} of them wrong.")
    print(f"The worst is {max(ends, default=0):.1%} short; {ends.count(1)} have nothing feasible.")
    for player, games in by_player.items():
        if shares := [game["failed"] / len(game["regrets"]) for game in games.get("failing", [])]:
            print(f"Runs that fail, {player}: {np.mean(shares):.0%}, at worst {max(shares):.0%}.")
    for family in ("cheap_good", "cheap_biased", "cheap_misleading", UNAIDED):
        if games := by_player["tidewright"].get(family):
            near = [min(_runs_to(game, MARGIN), len(game["regrets"])) for game in games]
            runs = np.mean([len(game["regrets"]) for game in games])
            print(f"{family}: {runs:.1f} runs on average, {np.mean(near):.1f} until within 2 %.")
    rounds = sum(len(game["chances"]) for game in own)
    print(f"A round takes {sum(game['seconds'] for game in own) / rounds:.3f} s of CPU.")


def chances(games):
    """What was stated after each round, against whether a design was better by the margin."""
    claims = [
        (chance, _regret(game, int(runs)) > MARGIN, n)
        for n, game in enumerate(games)
        for runs, chance in game["chances"].items()
        if int(runs) and game["family"] != UNAIDED and _regret(game, int(runs)) < 1
    ]
    stated, beaten, game = np.transpose(claims)
    lines = []
    for low, high in itertools.pairwise(CHANCES):
        if (own := (low <= stated) & (stated < high)).any():
            counts = [f"{100 * low:g} to {min(100 * high, 100):g}", own.sum(), len(set(game[own]))]
            lines.append([*counts, *(f"{100 * v[own].mean():.1f}" for v in (stated, beaten))])
    _table(["stated, %", "rounds", "problems", "mean stated, %", "observed, %"], lines)


def sites(games):
    lines = []
    for family, own in _by_family(games).items():
        found, held = [_runs_to(game, 1e-9) for game in own], _coverage(own)
        lines.append([family, f"{np.median(found):g} ({max(found):g})", *_stops(own)])
        lines[-1].append(f"{np.mean(held):.0f} ({min(held):.0f} to {max(held):.0f})")
    heads = ["runs to the optimum", "own stops", "their runs", "wrong", "intervals hold"]
    _table(["problem", *heads], lines)
