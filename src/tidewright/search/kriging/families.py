"""Models of a response, and the evidence that the runs give for each.

Settings are drawn from the prior and, once the runs narrow them, from round the likeliest as well.
Importance sampling makes their weights compare.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tidewright.search.kriging import covariance
from tidewright.search.kriging.covariance import Normal, Places
from tidewright.search.kriging.forms import Form

#: From so many designs on they narrow the settings, and then settle them: the likeliest is taken.
NARROWED, SETTLED = 10, 60
#: The most designs that settle them.
MOST_TUNED = 200
#: Standard deviations that are weighed, as logarithms over the one expected.
_SIZES = np.linspace(-5, 5, 41)
_SIZE_SPREAD = 1.3


@dataclass
class Family:
    """Models of one form on one kind of axes, which differ in setting and standard deviation."""

    form: Form
    logarithmic: bool
    places: Places
    values: np.ndarray
    #: The warped values, less the form's base.
    rest: np.ndarray
    settings: np.ndarray
    #: The logarithm of each setting's weight before the runs are heard.
    weights: np.ndarray
    #: Of `covariance.misfits`.
    misfits: np.ndarray

    @classmethod
    def of(
        cls,
        form: Form,
        logarithmic: bool,
        features: np.ndarray,
        values: np.ndarray,
        guide: np.ndarray,
    ) -> "Family":
        """With settings from the prior."""
        form = form.fitted(values, guide)
        places, rest = form.places(features, guide), form.warp(values) - form.base(guide)
        count = 128 if len(values) < NARROWED else 32 if len(values) < SETTLED else 8
        settings = covariance.prior(features.shape[1]).sample(count)
        weights, misfits = (
            np.full(count, -np.log(count)),
            covariance.misfits(settings, places, rest),
        )
        return cls(form, logarithmic, places, values, rest, settings, weights, misfits)

    @property
    def sizes(self) -> np.ndarray:
        return np.asarray(self.form.size * np.exp(_SIZES))

    @cached_property
    def evidence(self) -> np.ndarray:
        """(setting, size), as logarithms that compare across families."""
        found = self.weights[:, None] + np.log(self.form.odds) - (_SIZES / _SIZE_SPREAD) ** 2 / 2
        if self.form.flat or len(self.values) < 2:
            return np.asarray(found)
        # The level is unknown, so only the differences between the values are evidence.
        free, (volumes, squares) = len(self.values) - 1, self.misfits[:, :, None]
        found = found - (volumes + squares / self.sizes**2) / 2 - free * np.log(self.sizes)
        # The likelihood of a logarithm is one of the response only with the slope between them.
        return np.asarray(found - free * self.form.warp(self.values).mean() * bool(self.form.sign))

    @property
    def total(self) -> float:
        top = self.evidence.max()
        return float(top + np.log(np.exp(self.evidence - top).sum()))

    def narrowed(self) -> "Family":
        start = self.settings[self.evidence.max(axis=1).argmax()]
        best = covariance.likeliest(start, self.places, self.rest / self.form.size)
        if len(self.values) >= SETTLED:
            return self.with_setting(best.middle)
        near, prior = (
            Normal(best.middle, best.precision / 1.2),
            covariance.prior(self.places.features.shape[1]),
        )
        settings = np.vstack([self.settings, more := near.sample(len(self.settings))])
        before = prior.log_density(settings)
        weights = before - np.logaddexp(before, near.log_density(settings)) - np.log(len(more))
        misfits = np.hstack([self.misfits, covariance.misfits(more, self.places, self.rest)])
        return replace(self, settings=settings, weights=weights, misfits=misfits)

    def with_setting(self, setting: np.ndarray) -> "Family":
        misfits = covariance.misfits(setting[None], self.places, self.rest)
        return replace(self, settings=setting[None], weights=np.zeros(1), misfits=misfits)

    def inverses(self, which: np.ndarray) -> np.ndarray:
        return np.linalg.inv(covariance.systems(self.settings[which], self.places))


def likely_families(
    forms: list[Form], axes: list[np.ndarray], values: np.ndarray, guide: np.ndarray
) -> list[Family]:
    """`axes` are the designs' features on plain axes and, if those differ, on logarithmic ones."""
    few = slice(MOST_TUNED)
    families = [
        Family.of(form, bool(n), features[few], values[few], guide[few])
        for form in forms
        for n, features in enumerate(axes)
    ]
    if len(values) < NARROWED or forms[0].flat:
        families = families if len(values) < SETTLED else families[:1]
    else:
        families.sort(key=lambda family: -family.total)
        families = [f.narrowed() for f in families[:3] if f.total > families[0].total - 8]
    if len(values) > MOST_TUNED:
        best = max(families, key=lambda family: family.total)
        form, features = best.form, axes[best.logarithmic]
        places, rest = form.places(features, guide), form.warp(values) - form.base(guide)
        families = [replace(best, places=places, values=values, rest=rest)]
        families = [families[0].with_setting(best.settings[0])]
    return families
