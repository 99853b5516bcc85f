"""Slips in reading an observation that would explain why a model fits it poorly."""

import numpy as np

from tidewright.flow.record import Record

#: A fit is poor if its root-mean-square error is over this share of the tide's own.
POOR = 0.3
#: By what the observations would be too large, and the slip that makes them so.
_LENGTHS = {100: "in cm", 10: "in dm", 1 / 0.3048: "in feet", 0.3048: "in metres, not feet"}
_SPEEDS = {100: "in cm/s", 1 / 0.3048: "in ft/s", 3600 / 1852: "in knots"}
_SPEEDS |= {1852 / 3600: "in m/s, not knots", 0.01: "in m/s, not cm/s"}
_MOST_SAMPLES = 5000


def misfit_hint(model: Record, observed: Record, quantity: str) -> str:
    """Sentences on a wrong zone, unit, datum or direction, or nothing if none would explain it.

    `u` and `v` are judged together, as one vector.
    """
    near = (observed.seconds >= model.seconds[0]) & (observed.seconds <= model.seconds[-1])
    rows = np.flatnonzero(near & np.isfinite(_series(observed, quantity)))
    rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
    seconds, seen = observed.seconds[rows], _series(observed, quantity)[rows]
    modelled = _series(model, quantity)

    def pair(hours: float) -> tuple[np.ndarray, np.ndarray]:
        told = np.interp(seconds + 3600 * hours, model.seconds, modelled, np.nan, np.nan)
        return told[np.isfinite(told)], seen[np.isfinite(told)]

    told, here = pair(0)
    if len(told) < 12 or not (told.std() and here.std()):
        return ""
    if np.mean(np.abs(told - here) ** 2) < (POOR * told.std()) ** 2:
        return ""
    hints = []
    # Zones differ by half hours. Of shifts that fit about as well, a tide apart, the least wins.
    shifts = sorted(np.arange(-28, 29) / 2, key=abs)
    fits = {
        hours: _likeness(*pair(hours)) for hours in shifts if 2 * len(pair(hours)[0]) > len(told)
    }
    best = max(fit.real for fit in fits.values())
    hours = next(hours for hours, fit in fits.items() if 1 - fit.real <= 1.5 * (1 - best) + 0.002)
    turn = float(np.angle(fits[0], deg=True))
    if quantity in ("u", "v") and abs(fits[0]) > max(0.9, best - 0.02) and abs(turn) > 10:
        hours = 0
        mend = "whether its directions are 'from' or 'to', and its zone" if abs(turn) > 150 else (
            "its declination, and the order of u and v"
        )  # fmt: skip
        hints.append(f"The observed current is turned {abs(turn):.0f} degrees. Check {mend}.")
    elif hours and best > 0.9:
        hints.append(
            f"It would fit if the observed times were {abs(hours):g} h "
            f"{'later' if hours > 0 else 'earlier'}. Check its zone."
        )
    elif fits[0].real < 0.8:
        return ""
    else:
        hours = 0
    told, here = pair(hours)
    ratio, scale = here.std() / told.std(), 1.0
    for factor, words in (_LENGTHS if quantity == "level" else _SPEEDS).items():
        if abs(np.log(ratio / factor)) < 0.2:
            scale = factor
            hints.append(f"The observed tide is {ratio:.2g} times the model's. Is it {words}?")
    offset = float(np.mean(here / scale - told).real)
    if quantity == "level" and abs(offset) > max(POOR * told.std(), 0.1):
        hints.append(
            f"The observed levels lie {abs(offset):.2f} m {'higher' if offset > 0 else 'lower'}. "
            "Check that they count from the model's datum."
        )
    return " ".join(hints)


def _series(record: Record, quantity: str) -> np.ndarray:
    return np.asarray(record.u + 1j * record.v if quantity in "uv" else getattr(record, quantity))


def _likeness(one: np.ndarray, other: np.ndarray) -> complex:
    """The correlation. For vectors it is complex, and its angle is that between them."""
    size = len(one) * one.std() * other.std()
    return complex(np.vdot(one - one.mean(), other - other.mean()) / size) if size else 0j
