"""The usual test problems of constrained optimisation. All are minimised, with every g <= 0."""

import numpy as np
from numpy import cos, pi, sin, sqrt

from known_optima.task import Task


def branin(x, y):
    """With the disc of Gelbart, Snoek and Adams (2014)."""
    f = (y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10
    return f, (x - 2.5) ** 2 + (y - 7.5) ** 2 - 50


def gramacy(x, y):
    return x + y, 1.5 - x - 2 * y - 0.5 * sin(2 * pi * (x**2 - 2 * y)), x**2 + y**2 - 1.5


def gardner(x, y):
    return cos(2 * x) * cos(y) + sin(x), cos(x + y) - 0.5


def mystery(x, y):
    f = 2 + 0.01 * (y - x**2) ** 2 + (1 - x) ** 2 + 2 * (2 - y) ** 2
    return f + 7 * sin(0.5 * x) * sin(0.7 * x * y), -sin(x - y - pi / 8)


def g24(x, y):
    first = -2 * x**4 + 8 * x**3 - 8 * x**2 + y - 2
    return -x - y, first, -4 * x**4 + 32 * x**3 - 88 * x**2 + 96 * x + y - 36


def g04(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    f = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return f, abs(u - 46) - 46, abs(v - 100) - 10, abs(w - 22.5) - 2.5


def truss(x, y):
    shared = sqrt(2) * x**2 + 2 * x * y
    return (
        100 * (2 * sqrt(2) * x + y),
        2 * (sqrt(2) * x + y) / shared - 2,
        2 / (x + sqrt(2) * y) - 2,
    )


def camel(x, y):
    """The six-hump camel, within the unit disc."""
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2, x**2 + y**2 - 1


#: Each with its bounds and its known least value. The first served in development.
PROBLEMS = [
    (branin, [(-5, 10), (0, 15)], 0.397887),
    (gramacy, [(0, 1), (0, 1)], 0.599788),
    (gardner, [(0, 6), (0, 6)], -2.0),
    (mystery, [(0, 5), (0, 5)], -1.174274),
    (g24, [(0, 3), (0, 4)], -5.508013),
    (g04, [(78, 102), (33, 45), (27, 45), (27, 45), (27, 45)], -30665.539),
    (truss, [(0.01, 1), (0.01, 1)], 263.8958),
    (camel, [(-2, 2), (-1, 1)], -1.031628),
]


def standard(number):
    function, bounds, least = PROBLEMS[number]
    variables = {f"x{n}": {"min": low, "max": high} for n, (low, high) in enumerate(bounds)}

    def truth(designs):
        return {f"g{n}" if n else "f": v for n, v in enumerate(function(*designs.T))}

    limits = [f"{name} <= 0" for name in truth(np.ones((1, len(bounds)))) if name != "f"]
    return Task(variables, truth, "f", limits, maximise=False, published=least)
