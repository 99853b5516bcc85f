"""Seeded problems like those of users. Each family is a function of a random generator."""

from dataclasses import replace

import numpy as np

from known_optima.task import Task


def _variables(rng, count):
    """Real, integer or mixed. Some ranges start at 0 or below, and some above."""
    whole, found = rng.choice([0, 0.5, 1]) * (count > 1), {}
    for n in range(count):
        if rng.random() < whole:
            low = int(rng.integers(0, 7))
            found[f"x{n}"] = {"min": low, "max": low + int(rng.integers(7, 21)), "integer": True}
        else:
            low = float(rng.choice([-1200, 0, 100]))
            found[f"x{n}"] = {"min": low, "max": low + float(rng.choice([400, 3000]))}
    return found


def _task(rng, count, **fields):
    """`fields` are the responses, as functions of the variables scaled to 0-1."""
    task = Task(_variables(rng, count), None)
    scaled = task.space.scaled
    task.truth = lambda designs: {name: f(scaled(designs)) for name, f in fields.items()}
    return task


def _quantile(task, name, share):
    return float(f"{np.nanquantile(task.truth(task.random_designs(2000, 0))[name], share):.5g}")


def _peak(rng, centre, narrowest, widest):
    """Of height 1, with axes of different widths that are turned at random."""
    count = len(centre)
    axes = np.linalg.qr(rng.standard_normal((count, count)))[0]
    axes = axes / rng.uniform(narrowest, widest, count)
    return lambda u: np.exp(-np.sum(((u - centre) @ axes) ** 2, axis=1) / 2)


def _waves(rng, count, length, terms=40):
    """A random field with a standard deviation of about 1."""
    numbers, phases = rng.standard_normal((count, terms)) / length, rng.uniform(0, 7, terms)
    return lambda u: np.cos(u @ numbers + phases).sum(axis=1) * np.sqrt(2 / terms)


def _hill(rng, count):
    """Its top may lie outside, which puts the optimum on an edge."""
    reach, wide = rng.choice([-0.15, 0.3]), np.sqrt(max(count, 2) / 2)
    peak = _peak(rng, rng.uniform(-reach, 1 + reach, count), 0.3 * wide, 0.8 * wide)
    ripple = _waves(rng, count, 0.5 * wide)
    return lambda u: 1000 * peak(u) * (1 + 0.05 * ripple(u))


def _jets(rng, count):
    """A strong one and up to three weaker ones, over slack water or a steady current."""
    heights = [1, *rng.uniform(0.45, 0.85, rng.integers(1, 4))]
    widths = {1: (0.04, 0.1), 2: (0.08, 0.22)}.get(count, (0.15, 0.35))
    peaks = [_peak(rng, rng.uniform(0.08, 0.92, count), *widths) for _ in heights]
    level = rng.choice([20, 400])
    return lambda u: (
        level + 600 * np.max([h * p(u) for h, p in zip(heights, peaks, strict=True)], 0)
    )


def _harm(rng, count, power):
    slope = rng.uniform(0.1, 1, count) / count
    return lambda u: 0.3 + np.abs(u @ slope) ** 1.3 * 3 + power(u) / 2000


def _limited(rng, count, power):
    """Half of them have a limit."""
    if rng.random() < 0.5:
        return _task(rng, count, power=power)
    task = _task(rng, count, power=power, harm=_harm(rng, count, power))
    return replace(task, limits=[f"harm <= {_quantile(task, 'harm', rng.uniform(0.3, 0.8))}"])


def smooth(rng):
    return _limited(rng, count := int(rng.integers(1, 4)), _hill(rng, count))


def many_variables(rng):
    return _limited(rng, count := int(rng.integers(4, 9)), _hill(rng, count))


def jets(rng):
    return _task(rng, count := int(rng.choice([1, 2, 2, 2, 3])), power=_jets(rng, count))


def cut_in(rng):
    """One or two variables place the array, and the last is its size. Most places give nothing."""
    places = int(rng.integers(1, 3))
    strong, weak = (_peak(rng, rng.uniform(0.1, 0.9, places), 0.12, 0.3) for _ in range(2))
    share = rng.uniform(0.6, 0.9)

    def speed(u):
        return 0.3 + 2 * np.maximum(strong(u), share * weak(u))

    least = np.quantile(speed(rng.random((2000, places))), rng.uniform(0.4, 0.75))

    def factor(u):
        slowed = speed(u[:, :-1]) * (1 - 0.1 * u[:, -1])
        return 3 * slowed**3 * np.sqrt(np.maximum(1 - (0.9 * least / slowed) ** 4, 0))

    task = _task(rng, places + 1, power=lambda u: factor(u) * (6 + 8 * u[:, -1]), cf=factor)
    return replace(task, limits=[f"cf >= {_quantile(task, 'cf', rng.uniform(0.82, 0.93))}"])


def steps(rng):
    """The response is that of the cell in which the design lies, and so is the deck."""
    count = int(rng.integers(1, 4))
    cells, shift = rng.integers(8, 25, count), rng.random(count)
    hill, bed, size = _hill(rng, count), _waves(rng, count, 0.03), rng.uniform(0.003, 0.02)

    def cell(u):
        return (np.floor(u * cells + shift) + 0.5 - shift) / cells

    task = _task(rng, count, power=lambda u: hill(cell(u)) * (1 + size * bed(cell(u))))
    return replace(task, deck=lambda design: str(cell(task.space.scaled(design))))


def narrow(rng):
    """From 2 to 8 % of the designs are feasible: a curved band, or an island."""
    count = int(rng.integers(2, 5))
    if rng.random() < 0.5:
        bend, slope = _waves(rng, count, 0.6), rng.standard_normal(count)
        change, limit = lambda u: (u - 0.5) @ slope + 0.1 * bend(u), "abs(change)"
    else:
        island = _peak(rng, rng.uniform(0.15, 0.85, count), 0.25, 0.6)
        change, limit = lambda u: 5 - 4 * island(u), "change"
    task = _task(rng, count, power=_hill(rng, count), change=change)
    sizes = np.abs(task.truth(task.random_designs(2000, 0))["change"])
    return replace(task, limits=[f"{limit} <= {np.quantile(sizes, rng.uniform(0.02, 0.08)):.5g}"])


def failing(rng):
    """From 15 to 35 % of the designs fail: those beyond a plane, or round a point."""
    count = int(rng.integers(1, 5))
    hill, centre, slope = _hill(rng, count), rng.random(count), rng.standard_normal(count)
    beyond = rng.random() < 0.6

    def risk(u):
        return u @ slope if beyond else -np.linalg.norm(u - centre, axis=1)

    most = np.quantile(risk(rng.random((2000, count))), rng.uniform(0.65, 0.85))
    return _task(rng, count, power=lambda u: np.where(risk(u) > most, np.nan, hill(u)))


def arrays(rng):
    """Rows that shade each other, on an uneven bed, under limits on impact and on yield."""
    rows, across = int(rng.integers(8, 16)), int(rng.integers(9, 16))
    variables = {"rows": {"min": 1, "max": rows, "integer": True}}
    variables["per_row"] = {"min": 4, "max": across, "integer": True}
    if rng.random() < 0.5:
        variables["spacing"] = {"min": 80, "max": 300}
    along, zigzag = _waves(rng, 1, 800), 1 + 0.008 * rng.standard_normal(across + 1)
    drag = rng.uniform(0.002, 0.006)

    def truth(designs):
        count, width = designs[:, 0], designs[:, 1]
        gap = designs[:, 2] if designs.shape[1] > 2 else np.full(len(designs), 200)
        own = [(1 + 0.06 * along(n * gap[:, None])) * (n < count) for n in range(rows)]
        shade = 1 + drag * count * width * (0.6 + 80 / gap)
        factor = 45 * np.sum(own, axis=0) / count * zigzag[width.astype(int)] / shade
        harm = -0.03 * count * width**1.1 / np.sqrt(shade)
        return {"power": factor * count * width / 10, "cf": factor, "change": harm}

    task = Task(variables, truth, rng.choice(["power", "rows * per_row"]).item())
    limits = [f"change >= {_quantile(task, 'change', rng.uniform(0.15, 0.5))}"]
    return replace(task, limits=[*limits, f"cf >= {_quantile(task, 'cf', rng.uniform(0.1, 0.5))}"])


def _screened(rng):
    count = int(rng.integers(2, 5))
    return _limited(rng, count, (_jets if count == 2 else _hill)(rng, count))


def _with_error(task, rng, factor, size, shift=0.0):
    count = len(task.variables)
    error, moved = _waves(rng, count, 0.5), shift * rng.standard_normal(count)
    ranges = np.ptp([variable.bounds for variable in task.space.variables], axis=1)

    def cheap(designs):
        off = factor * (1 + size * error(task.space.scaled(designs)))
        return {name: off * v for name, v in task.truth(designs + moved * ranges).items()}

    return replace(task, cheap=cheap)


def cheap_good(rng):
    return _with_error(_screened(rng), rng, rng.uniform(0.9, 1.1), 0.015)


def cheap_biased(rng):
    return _with_error(_screened(rng), rng, rng.choice([0.6, 0.75, 1.4]), 0.1, 0.03)


def cheap_misleading(rng):
    """The cheap model sees the site mirrored, or sees another site."""
    task = _screened(rng)
    space = task.space
    ends = np.sum([variable.bounds for variable in space.variables], axis=1)
    if rng.random() < 0.5:
        return replace(task, cheap=lambda designs: task.truth(ends - designs))
    other = (_jets if len(ends) == 2 else _hill)(rng, len(ends))
    return replace(task, cheap=lambda d: task.truth(d) | {"power": other(space.scaled(d))})


def channel(rng):
    """A winding channel between flats, whose current is strongest at one place along it."""
    count = int(rng.integers(2, 4))
    course, along = _waves(rng, 1, 0.35), _waves(rng, 1, 0.25)
    width, best = rng.uniform(0.08, 0.18), rng.random()

    def power(u):
        off = (u[:, 1] - 0.5 - 0.25 * np.tanh(course(u[:, :1]))) / width
        rest = np.prod(1 - (u[:, 2:] - best) ** 2, axis=1)
        return 300 * rest * (0.3 + (1 + 0.08 * along(u[:, :1])) / (1 + off**2)) ** 3

    return _limited(rng, count, power)


def rough(rng):
    """The cube of a speed that varies on three scales."""
    count = int(rng.integers(1, 4))
    parts = [_waves(rng, count, length) for length in (0.4, 0.12, 0.04)]
    sizes = np.array([0.15, 0.04, 0.01])
    return _task(rng, count, power=lambda u: 400 * np.exp(3 * sizes @ [part(u) for part in parts]))


def headland(rng):
    """The current is strongest off a tip, where it is too shallow, and falls away in its lee."""
    count = int(rng.integers(2, 4))
    tip, reach, bed = rng.uniform(0.2, 0.8), rng.uniform(0.15, 0.4), _waves(rng, 2, 0.25)

    def offshore(u):
        return u[:, 1] - reach * np.exp(-(((u[:, 0] - tip) / 0.2) ** 2))

    def power(u):
        race = np.exp(-np.hypot((u[:, 0] - tip) / 0.3, (u[:, 1] - reach) / 0.25))
        speed = (1 + 1.2 * race) * np.tanh(np.maximum(offshore(u) + 0.05, 0) / 0.08)
        return 100 * speed**3 * np.prod(np.cos(1.2 * (u[:, 2:] - tip)), axis=1)

    task = _task(rng, count, power=power, depth=lambda u: 60 * offshore(u) + 3 * bed(u[:, :2]))
    return replace(task, limits=[f"depth >= {rng.uniform(6, 18):.3g}"])


def shared_channels(rng):
    """Arrays in two to four channels, each of which drives water into the others, for profit."""
    count = int(rng.integers(2, 5))
    worth, drag = rng.uniform(0.7, 1.3, count), rng.uniform(0.4, 1.5, count)

    def speeds(u):
        free = 1 / np.sqrt(1 + drag * u)
        return free / free.mean(axis=1, keepdims=True) ** 0.4

    def power(u):
        return 1000 * np.sum(worth * (u + 0.05) * speeds(u) ** 3, axis=1)

    cost = rng.uniform(250, 500)
    task = _task(
        rng,
        count,
        profit=lambda u: power(u) - cost * u.sum(axis=1),
        change=lambda u: 100 * (speeds(u)[:, 0] - 1),
    )
    limit = f"change >= {_quantile(task, 'change', rng.uniform(0.2, 0.7))}"
    return replace(task, objective="profit", limits=[limit])


#: The search was developed on the first. The second were played only for the published figures.
DEVELOPED = [smooth, many_variables, jets, cut_in, steps, narrow, failing, arrays, channel, rough]
DEVELOPED += [cheap_good, cheap_biased, cheap_misleading]
KEPT_ASIDE = [headland, shared_channels]
