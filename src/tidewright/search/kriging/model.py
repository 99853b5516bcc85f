"""Kriging that averages over what the runs leave open.

A handful of runs cannot settle a covariance, and the one that fits best gives error bars that are
far too short. So many are weighed by their likelihood, on plain and on logarithmic axes. This is
written here because the kriging libraries fit one covariance, and one response at a time.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from tidewright.search.kriging import covariance
from tidewright.search.kriging.covariance import Pairs
from tidewright.search.space import Space

#: Gives a response at some designs.
Surface = Callable[[np.ndarray], np.ndarray]
#: Settings that are weighed, and those that are kept for predictions.
WEIGHED, KEPT = 512, 24
#: From so many designs on, they do settle the covariance, and the likeliest is taken.
SETTLED = 60
#: The most designs that settle it, and the most that are fitted.
MOST_TUNED, MOST_FITTED = 200, 1500
#: How far a cheap model is expected to be off, apart from a constant, over its own size.
GUIDE_ERROR = 0.02
#: Standard deviations that are weighed, as logarithms over the one expected.
_SIZES = np.linspace(-5, 5, 21)
_SIZE_SPREAD = 1.3


class Guide(NamedTuple):
    """A cheap model's response, and how far that is off from its own runs where it has none."""

    surface: Surface
    error: float = 0.0


@dataclass
class _Form:
    """What is kriged: the response or its logarithm, less a cheap model's or a constant."""

    #: 0 for the response itself, or else its sign.
    sign: float
    guide: Surface | None
    #: The standard deviation to expect.
    size: float
    level: float = 0.0

    def warp(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(self.sign * values, 1e-300)) if self.sign else values

    def base(self, designs: np.ndarray) -> np.ndarray:
        return self.warp(self.guide(designs)) if self.guide else np.full(len(designs), self.level)

    def unwarp(self, warped: np.ndarray) -> np.ndarray:
        return self.sign * np.exp(np.minimum(warped, 300)) if self.sign else warped


@dataclass
class _Family:
    """Models of one form on one kind of axes, which differ in setting and standard deviation."""

    form: _Form
    logarithmic: bool
    features: np.ndarray
    values: np.ndarray
    rest: np.ndarray
    settings: np.ndarray
    inverses: np.ndarray
    sizes: np.ndarray
    #: (setting, design).
    weights: np.ndarray
    #: (setting, size), as logarithms that compare across families.
    evidence: np.ndarray


@lru_cache(maxsize=8)
def _weighed(data: bytes, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Responses that exist at the same designs share this work."""
    features = np.frombuffer(data).reshape(-1, width)
    settings = covariance.Prior.of(width).sample(WEIGHED if len(features) < SETTLED else 8)
    return settings, *_inverted(settings, features)


def _inverted(settings: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    systems = covariance.systems(settings, features)
    return np.linalg.inv(systems), np.linalg.slogdet(systems)[1]


class Kriging:
    """Of one response, at different designs. `guide` is a cheap model's response, to correct."""

    def __init__(
        self, space: Space, designs: np.ndarray, values: np.ndarray, guide: Guide | None = None
    ) -> None:
        self.space = space
        self._order = np.random.default_rng(0).permutation(len(designs))[:MOST_FITTED]
        if len(designs) < SETTLED:
            self._order.sort()
        self._count, self._seed = len(designs), zlib.crc32(values.tobytes())
        designs, values = designs[self._order], values[self._order]
        self._families = self._weigh(designs, values, guide)
        top = max(family.evidence.max() for family in self._families)
        shares = np.concatenate([np.exp(f.evidence - top).sum(axis=1) for f in self._families])
        steps = (np.arange(KEPT) + 0.5) / KEPT * shares.sum()
        picks = np.bincount(np.searchsorted(np.cumsum(shares), steps), minlength=len(shares))
        by_family = zip(self._families, np.split(picks, len(self._families)), strict=True)
        #: The families that are kept, each with some settings and their parts of `KEPT`.
        self._members = [
            (family, [(n, counts[n]) for n in np.flatnonzero(counts)])
            for family, counts in by_family
            if counts.any()
        ]

    def _weigh(self, designs: np.ndarray, values: np.ndarray, guide: Guide | None) -> list[_Family]:
        families = [
            self._family(form, logarithmic, designs[:MOST_TUNED], values[:MOST_TUNED])
            for form in self._forms(designs, values, guide)
            for logarithmic in (False, True)[: 1 + self.space.has_ratios]
        ]
        if len(designs) < SETTLED:
            return families
        tuned = []
        for family in sorted(families, key=lambda family: -family.evidence.max())[:2]:
            form, start = family.form, family.settings[family.evidence.max(axis=1).argmax()]
            setting = covariance.likeliest(start, family.features, family.rest / form.size)
            tuned.append(self._family(form, family.logarithmic, designs, values, setting))
        return tuned

    def _forms(
        self, designs: np.ndarray, values: np.ndarray, guide: Guide | None
    ) -> Iterator[_Form]:
        if guide:
            seen = np.append(guide.surface(np.vstack([self.space.spread, designs])), values)
            error = GUIDE_ERROR + guide.error / _size(seen)
            yield _Form(0, guide.surface, error * _size(seen))
            if sign := _sign(seen):
                yield _Form(sign, guide.surface, error)
            # Once the runs can speak for themselves, a cheap model that misleads is dropped.
            if len(values) < len(self.space.names) + 3:
                return
        for sign in dict.fromkeys([0, _sign(values)]):
            warped = _Form(sign, None, 0).warp(values)
            # Two or three values that agree do not show that the response is flat.
            least = (0.1 if len(values) < 4 else 1e-9) * (1 if sign else _size(values))
            yield _Form(sign, None, max(warped.std(), least), warped.mean())

    def _family(
        self,
        form: _Form,
        logarithmic: bool,
        designs: np.ndarray,
        values: np.ndarray,
        setting: np.ndarray | None = None,
    ) -> _Family:
        features = self.space.features(designs, logarithmic)
        if setting is None:
            settings, inverses, volumes = _weighed(features.tobytes(), features.shape[1])
        else:
            settings = setting[None]
            inverses, volumes = _inverted(settings, features)
        rest = form.warp(values) - form.base(designs)
        weights = inverses @ rest
        sizes = form.size * np.exp(_SIZES)
        evidence = -(volumes[:, None] + np.abs(weights @ rest)[:, None] / sizes**2) / 2
        evidence -= len(rest) * np.log(sizes) + (_SIZES / _SIZE_SPREAD) ** 2 / 2
        # The likelihood of a logarithm is one of the response only with the slope between them.
        evidence -= form.warp(values).sum() * bool(form.sign)
        return _Family(
            form, logarithmic, features, values, rest, settings, inverses, sizes, weights, evidence
        )

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        """The best guess."""
        total = np.zeros(len(designs))
        for start in range(0, len(designs), 2048):
            part = slice(start, start + 2048)
            for family, members in self._members:
                features = self.space.features(designs[part], family.logarithmic)
                base, pairs = family.form.base(designs[part]), Pairs(features, family.features)
                for n, count in members:
                    middle = base + pairs.covariance(family.settings[n]) @ family.weights[n]
                    total[part] += count / KEPT * family.form.unwarp(middle)
        return total

    def draw(self, designs: np.ndarray, normal: np.ndarray, joint: bool = False) -> np.ndarray:
        """What the response may be, from standard normal numbers of shape (draw, design).

        Only `joint` draws are whole surfaces. The others are right for each design by itself.
        """
        rng, drawn = np.random.default_rng(self._seed), np.empty(normal.shape)
        turns, first = rng.permutation(len(normal)) % KEPT, 0
        for family, members in self._members:
            features = self.space.features(designs, family.logarithmic)
            base, pairs = family.form.base(designs), Pairs(features, family.features)
            among = Pairs(features, features) if joint else None
            for n, count in members:
                setting = family.settings[n]
                across = pairs.covariance(setting)
                solved = across @ family.inverses[n]
                rows, first = (turns >= first) & (turns < first + count), first + count
                noise = normal[rows]
                if among:
                    noise = noise @ _root(among.covariance(setting) - solved @ across.T).T
                else:
                    left = covariance.variance(setting, features) - np.sum(solved * across, axis=1)
                    noise *= np.sqrt(np.maximum(left, np.exp(setting[-1])))
                odds = np.exp(family.evidence[n] - family.evidence[n].max())
                noise *= rng.choice(family.sizes, (len(noise), 1), p=odds / odds.sum())
                middle = base + across @ family.weights[n]
                drawn[rows] = family.form.unwarp(middle + noise * (family.form.sign or 1))
        return drawn

    @cached_property
    def left_out(self) -> np.ndarray:
        """What each design's value might have been, less what it is, had it been left out.

        Of shape (draw, design). The models are weighed anew without that design.
        """
        from scipy.special import ndtri

        top = max(family.evidence.max() for family in self._families)
        parts = []
        for family in self._families:
            rows, columns = np.nonzero(family.evidence > top - 15)
            precision = np.abs(np.diagonal(family.inverses, axis1=1, axis2=2)[rows])
            miss = family.weights[rows] / precision
            spread = family.sizes[columns, None] / np.sqrt(precision)
            warped, sign = family.form.warp(family.values), family.form.sign
            own = -np.log(spread) - (miss / spread) ** 2 / 2 - warped * bool(sign)
            odds = family.evidence[rows, columns, None] - own
            parts.append([odds, warped - miss, spread, np.full(miss.shape, sign)])
        odds, *models = np.concatenate(parts, axis=1)
        reached = np.cumsum(np.exp(odds - odds.max(axis=0)), axis=0)
        steps = (np.arange(256) + 0.5) / 256
        picks = np.transpose([np.searchsorted(line, steps * line[-1]) for line in reached.T])
        middle, spread, signs = (np.take_along_axis(part, picks, axis=0) for part in models)
        drawn = middle + spread * ndtri(np.random.default_rng(0).permutation(steps))[:, None]
        found = np.full((len(steps), self._count), np.nan)
        values = np.where(signs, signs * np.exp(np.minimum(drawn, 300)), drawn)
        found[:, self._order] = values - self._families[0].values
        return found

    def misses_without(self, out: list[int]) -> np.ndarray:
        """The misses at several designs that are left out together. Nothing is weighed anew."""
        at = np.flatnonzero(np.isin(self._order, out))
        total = np.zeros(len(at))
        for family, members in self._members:
            form, values = family.form, family.values[at]
            for n, count in members:
                miss = np.linalg.solve(family.inverses[n][np.ix_(at, at)], family.weights[n, at])
                total += count / KEPT * (form.unwarp(form.warp(values) - miss) - values)
        return total


def _sign(values: np.ndarray) -> float:
    return float(np.all(values > 0)) - float(np.all(values < 0))


def _size(values: np.ndarray) -> float:
    return float(np.abs(values).mean()) or 1e-30


def _root(matrix: np.ndarray) -> np.ndarray:
    """Of a covariance, which rounding may have left slightly negative."""
    try:
        return np.linalg.cholesky(matrix + 1e-9 * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        squares, axes = np.linalg.eigh(matrix)
        return np.asarray(axes * np.sqrt(np.maximum(squares, 0)))
