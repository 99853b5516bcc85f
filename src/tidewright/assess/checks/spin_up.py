"""How long a deck takes to start, and a window that comes after that."""

import math
from collections.abc import Iterable

import numpy as np

from tidewright.assess.checks.boundaries import distances_to_boundary
from tidewright.assess.window import M2_HOURS, Window
from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Adapter, Ramp

#: A window may hold the tail of a ramp if that lowers the power by less than this share.
NEGLIGIBLE_LOSS = 0.005
#: For a deck that lasts longer, a month of it is offered.
LONG_RUN_DAYS = 45
USUAL_HOURS, _HOURS_AFTER_RAMP = 12.0, 3.0
_MOST_CELLS = 2000


def hours_for_a_month(spin_up_hours: float) -> int:
    """The spin-up and two cycles of springs and neaps."""
    return math.ceil(spin_up_hours + 57 * M2_HOURS)


def longest_ramp(adapter: Adapter) -> Ramp:
    return max(adapter.ramps, default=Ramp(0.0, ""))


def cold_start(adapter: Adapter) -> Ramp:
    """The least that still water needs: the time for a wave to cross the model and come back."""
    cells = adapter.cells() if adapter.starts_from_rest else None
    if not (cells and len(adapter.open_boundary())):
        return Ramp(0.0, "")
    centres = cells.centres
    reach = distances_to_boundary(adapter, centres[:: len(centres) // _MOST_CELLS + 1]).max()
    depths = np.maximum(cells.bed_depth + (adapter.mean_level or 0), 0)
    depth = max(float(np.average(depths, weights=cells.area)), 2)
    return Ramp(
        float(2 * reach / math.sqrt(9.81 * depth)),
        f"the start from rest, from which the tide must travel {reach / 1000:.3g} km and back",
    )


def ample_spin_up(adapters: Iterable[Adapter], least_hours: float = USUAL_HOURS) -> int:
    """In hours, for a new study: after a ramp, the tide has still to cross the model."""
    hours = [least_hours]
    for adapter in adapters:
        ramp, cold = longest_ramp(adapter).seconds / 3600, cold_start(adapter).seconds / 3600
        hours += [ramp + max(cold, _HOURS_AFTER_RAMP), 2 * cold]
    return math.ceil(max(hours) - 1e-6)


def settled_window(window: Window, adapters: Iterable[Adapter]) -> tuple[Window, list[str]]:
    """The window with a spin-up that outlasts every ramp and cold start, and notes on it.

    Raises InputError if the run leaves no room for it after a ramp.
    """
    notes = []
    for adapter in adapters:
        ramp = longest_ramp(adapter)
        for start in (ramp, cold_start(adapter)):
            if start.seconds > window.spin_up_hours * 3600 + 1:
                window, note = _after(window, adapter.duration, start, required=start is ramp)
                if note:
                    notes.append(note)
    return window, list(dict.fromkeys(notes))


def _after(
    window: Window, duration: float | None, start: Ramp, required: bool
) -> tuple[Window, str]:
    hours = start.seconds / 3600
    later = window.model_copy(update={"spin_up_hours": hours})
    lasts = f"{start.cause} lasts until hour {hours:.3g}"
    moved = f"The spin-up is {hours:.3g} h, not {window.spin_up_hours:g}, since {lasts}."
    if duration is None:
        return later, moved
    cycles = window.count_cycles(duration)
    begins = duration - cycles * window.period
    if (overlap := start.seconds - begins) <= 1:
        return later, ""
    # A quadratic ramp, the slowest to arrive, lacks overlap / ramp on average over its tail.
    loss = 3 * overlap / start.seconds * overlap / (cycles * window.period)
    early = f"starts at hour {max(begins, 0) / 3600:.3g}, but {lasts}"
    if loss < NEGLIGIBLE_LOSS:
        return window, f"The window {early}. So short an overlap matters little."
    try:
        later.count_cycles(duration)
    except InputError:
        least = math.ceil(hours + window.least_cycles * window.period_hours)
        fewer = ", or ask for fewer cycles" if window.least_cycles > 1 else ""
        if not required:
            return window, f"The window {early}. Lengthen the run to {least} h or more{fewer}."
        raise InputError(
            f"the window {early}, so the tide would not be at its full strength. Lengthen the run "
            f"from {duration / 3600:.4g} h to {least} h or more, or shorten that ramp{fewer}."
        ) from None
    return later, moved
