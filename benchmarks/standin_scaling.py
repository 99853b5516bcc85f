"""How the stand-in's cost grows with the grid, with threads, and with a few extreme cells."""

import os
import time
import tracemalloc

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from tidewright.standin.deck import Deck, read_deck
from tidewright.standin.model import Model

REPEATS = 3


def bay(side: int, hole: float = 0, strip: float = 100) -> Deck:
    """A square bay of 100 m cells that shoals to a beach, with a deep hole or a narrow row."""
    depth = np.tile(np.linspace(15, -1, side), (side, 1))
    depth[side // 2 : side // 2 + 4, 10:14] += hole
    deck = f"""&run hours = 12 /
&grid nx = {side}, ny = {side}, dx = 100, depth_file = 'depth'
  dy = {side // 2}*100, {strip}, {side - side // 2 - 1}*100 /
&physics latitude = 50 /
&boundary side = 'west', constituents = 'M2', amplitude = 1, phase = 90 /"""
    files = {"deck": deck, "depth": " ".join(map(str, depth.ravel()))}
    return read_deck("deck", lambda name: files[name].encode())


def run(deck: Deck, hours: float, threads: int = 1) -> tuple[float, float, Model]:
    """The least CPU and wall seconds of a few runs."""
    os.environ["OMP_NUM_THREADS"] = str(threads)
    times = []
    for _ in range(REPEATS):
        model = Model(deck)
        started = np.array([time.process_time(), time.perf_counter()])
        model.advance_to(hours * 3600)
        times.append([time.process_time(), time.perf_counter()] - started)
    return (*np.min(times, axis=0), model)


def main() -> None:
    run(bay(20), 1)
    print("| cells | ns per cell and step | peak bytes per cell |\n|---|---|---|")
    for side, hours in ((100, 12), (316, 3), (1000, 0.3)):
        deck = bay(side)
        seconds, _, model = run(deck, hours)
        tracemalloc.start()
        Model(deck).advance_to(60)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {side**2} | {1e9 * seconds / model.steps / side**2:.2f} | {peak / side**2:.0f} |")

    print("\n| bay of 10000 cells | steps | CPU, s |\n|---|---|---|")
    for name, deck in (
        ("plain", bay(100)),
        ("with a hole 500 m deeper", bay(100, hole=500)),
        ("with a row of 10 m cells", bay(100, strip=10)),
    ):
        seconds, _, model = run(deck, 12)
        print(f"| {name} | {model.steps} | {seconds:.2f} |")

    print("\n| threads on 99856 cells | wall, s | CPU, s |\n|---|---|---|")
    for threads in (1, 2):
        seconds, wall, model = run(bay(316), 3, threads)
        print(f"| {model.threads} | {wall:.2f} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
