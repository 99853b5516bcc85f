"""The period of a run and the times of its output. All are in the mdf's unit of time."""

import re
from datetime import date
from pathlib import Path

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Setup
from tidewright.solvers.delft3d.mdf import Mdf

LONGEST_HISTORY_SECONDS = 600.0
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


def midnight(mdf: Mdf) -> np.datetime64:
    """Itdate, from which all times count, in the deck's own time zone."""
    text = mdf.text("Itdate").lower()
    try:
        if old := re.fullmatch(r"(\d\d) ([a-z]{3}) +'?(\d\d)", text):
            year, month, day = 1900 + int(old[3]), _MONTHS.split().index(old[2]) + 1, int(old[1])
        else:
            year, month, day = map(int, re.split(r"[-/,\s]+", text)[:3])
        return np.datetime64(date(year, month, day), "D")
    except (ValueError, OverflowError):
        raise InputError(f"{mdf.where('Itdate')}: give the date as #2020-01-31#.") from None


def start_hours(mdf: Mdf) -> float:
    return mdf.number("Tstart") * mdf.unit_seconds / 3600


def run_seconds(mdf: Mdf) -> float:
    return (mdf.number("Tstop") - mdf.number("Tstart")) * mdf.unit_seconds


def whole_steps(times: float | np.ndarray, dt: float) -> bool:
    """To a tenth of a step, which is the solver's tolerance."""
    return bool(np.all(np.abs(times - np.round(np.divide(times, dt)) * dt) <= dt / 10))


def count_steps(mdf: Mdf) -> int:
    span, dt = mdf.number("Tstop") - mdf.number("Tstart"), mdf.number("Dt")
    if dt <= 0 or span < dt / 2 or not whole_steps(span, dt):
        raise InputError(f"{mdf.where('Dt')}: make Tstop - Tstart a whole number of steps.")
    return round(span / dt)


def _asked(mdf: Mdf, key: str) -> list[float]:
    return [*mdf.numbers(key), 0.0, 0.0, 0.0][:3]


def last_output(mdf: Mdf, key: str) -> float | None:
    """The time of the last record that `Flhis` or `Flmap` gives, if it gives any."""
    first, interval, last = _asked(mdf, key)
    start, stop = mdf.number("Tstart"), mdf.number("Tstop")
    if interval <= 0 or stop <= start or first > min(last, stop) or last <= 0:
        return None
    # The solver shortens an interval that is longer than the run, or than the span asked for.
    interval = min(interval, stop - start, last - first or interval)
    time = first + interval * int((min(last, stop) - first) / interval + 1e-6)
    return time if time >= start else None


def count_output(mdf: Mdf, key: str) -> float:
    """About how many records `Flhis` or `Flmap` gives."""
    if (last := last_output(mdf, key)) is None:
        return 0
    first, interval, _ = _asked(mdf, key)
    return 1 + (last - max(first, mdf.number("Tstart"))) / interval


def align_output(mdfs: list[Mdf]) -> list[str]:
    """Give all domains the output times of the one that has the most. Gives notes."""
    notes = []
    for key in ("Flhis", "Flmap"):
        most = max(mdfs, key=lambda mdf: count_output(mdf, key))
        others = [mdf for mdf in mdfs if _asked(mdf, key) != _asked(most, key)]
        if others and count_output(most, key):
            for mdf in others:
                mdf.set(key, _asked(most, key))
            if key == "Flmap":
                notes.append(f"All domains write maps at the times of {Path(most.name).name}.")
    return notes


def shorten(mdf: Mdf, setup: Setup) -> list[str]:
    """End the run after `model.run_hours`. Gives notes."""
    count_steps(mdf)
    whole, unit = run_seconds(mdf), mdf.unit_seconds
    seconds = setup.seconds_to_run(whole, mdf.number("Dt") * unit)
    if seconds >= whole:
        return []
    had_maps = last_output(mdf, "Flmap") is not None
    start = mdf.number("Tstart")
    mdf.set("Tstop", stop := start + seconds / unit)
    first, interval, last = _asked(mdf, "Flmap")
    if had_maps and first + interval > stop:
        # The maps keep their interval and their span, as far as the run allows, and end with it.
        count = int(min(last - first, stop - start) / interval + 1e-6)
        mdf.set("Flmap", [stop - count * interval, interval, stop])
    if not mdf.text("Filfou"):
        return []
    mdf.remove("Filfou")
    return ["The Fourier analysis of Filfou is left out, since model.run_hours cuts its period."]


def ask_for_maps(mdf: Mdf, setup: Setup) -> None:
    """Make sure of maps as often as the study needs them, the last at the end of the run."""
    start, stop, dt = (mdf.number(key) for key in ("Tstart", "Tstop", "Dt"))
    first, interval, _ = _asked(mdf, "Flmap")
    last, unit = last_output(mdf, "Flmap"), mdf.unit_seconds
    short = np.inf if last is None else stop - last
    if setup.needs_more_maps((first - start) * unit, interval * unit, short * unit):
        steps = max(int((setup.map_seconds or 0) / unit / dt + 1e-6), 1)
        mdf.set("Flmap", [start + count_steps(mdf) % steps * dt, steps * dt, stop])


def ask_for_output(mdf: Mdf, moves_bed: bool) -> None:
    """Make sure of series that cover the run finely, and of a last map of a moving bed."""
    start, stop, dt = (mdf.number(key) for key in ("Tstart", "Tstop", "Dt"))
    steps, longest = count_steps(mdf), max(LONGEST_HISTORY_SECONDS / mdf.unit_seconds, dt)

    def last_asked(key: str) -> float:
        first, interval, last = _asked(mdf, key)
        if interval <= 0 or (last := min(last, stop)) < first:
            return -np.inf
        return first + interval * int((last - first) / interval + 1e-6)

    first, interval, _ = _asked(mdf, "Flhis")
    covered = first <= start and abs(last_asked("Flhis") - stop) < dt / 2
    if not (covered and interval <= longest):
        every = max(n for n in range(1, int(longest / dt + 1e-6) + 1) if steps % n == 0)
        mdf.set("Flhis", [start, every * dt, stop])
    if moves_bed and abs(last_asked("Flmap") - stop) >= dt / 2:
        has_maps = last_asked("Flmap") > -np.inf
        first, interval, _ = _asked(mdf, "Flmap") if has_maps else (stop, dt, 0)
        mdf.set("Flmap", [stop - interval * int((stop - first) / interval), interval, stop])
    for key, flags in (("SHhydr", "YYYY"), ("SHflux", "YYYY"), ("SMhydr", "YYYYY")):
        if key in mdf and mdf.text(key).upper()[:3] != "YYY":
            mdf.set(key, flags)
    # A depth average needs every layer.
    mdf.remove("SHlay")
    mdf.remove("SMlay")


def repair_output(mdf: Mdf) -> list[str]:
    """Take out what would stop the solver or spoil its output, but not the flow. Gives notes."""
    notes = []
    if not whole_steps(np.array(_asked(mdf, "Flhis")), mdf.number("Dt")):
        mdf.set("Flhis", [0, 0, 0])
        notes.append("Flhis is set anew, since its times are not multiples of Dt")
    if mdf.flag("HdtOut"):
        mdf.remove("HdtOut")
        notes.append("HdtOut is left out, since output at half steps gives each time twice")
    if mdf.flag("MapWav") and not mdf.turns_on("Sub2", "W") and "map" in mdf.text("FlNcdf").lower():
        mdf.remove("MapWav")
        notes.append("MapWav is left out, since maps of absent waves can end the run")
    return notes
