"""The one rule for when a kernel's shape may be shown: of an analysis, a level, a term or a subject."""

from dataclasses import dataclass

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.shapes.pooled import EVIDENCE, PooledGaussians
from gazeconv.uncertainty.two_way import FEWEST_IMAGES, Errors
from gazeconv.varying.grouping import Grouping
from gazeconv.varying.solver import VaryingFit

OF_WIDTH = ("dispersion", "anisotropy", "orientation")  # what an unresolved kernel does not have
NO_EVIDENCE = "No shape is given, since there is no evidence that this covariate predicts where people look."
SIZES_DIFFER = (
    "No shape is compared, since the images' size goes with what is compared, and β stretches with it."
)
NOT_GAUSSIAN = "No shape is given, since no Gaussian kernel fits."
_WIDEST = 0.35  # windows; past it only the first ring is left, and width trades against strength
_RESOLVED = 1.25  # times the width below which `GaussianLikelihood` is no longer a Gaussian
_MOST_STRETCH = 0.1  # in the log of the images' size, over the values of the terms
_MOST_FAILING = 0.03  # of the values of the terms, so that the far end of a range does not veto the rest


@dataclass(frozen=True)
class Withheld:
    """Why each part of a kernel may not be shown. A reason is empty if it may, and covers the parts below."""

    strength: str = ""
    peak: str = ""
    width: str = ""

    def reason(self, measure: str) -> str:
        """For a measure by its name, with or without a unit."""
        if measure == "strength":
            return self.strength
        return self.strength or self.peak or (self.width if measure.startswith(OF_WIDTH) else "")


def _size_varies(grouping: Grouping) -> bool:
    """Whether the images' size goes with the terms. β stretches with its image, and so would seem to too."""
    sides = np.log([pattern.scene.extent for pattern in grouping.patterns])[grouping.scenes]
    x, root = grouping.rows.unit_x, np.sqrt(grouping.rows.weights)[:, None]
    return bool(np.ptp(x @ np.linalg.lstsq(root * x, root * sides)[0], axis=0).max() > _MOST_STRETCH)


def withheld(
    pooled: PooledGaussians,
    channel: int,
    fit: VaryingFit | None = None,
    errors: Errors | None = None,
    x: Floats | None = None,
    *,
    which: int = 0,
    where: str = "",
) -> Withheld:
    """What may not be shown of a channel's pooled kernel, or of its kernels in a further `fit`.

    Parameters
    ----------
    fit, errors, which : a fit that started from the pooled one, and the errors of its set `which`
    x : (values, k) the values of the terms at which the kernel is wanted; by default, the intercept
    where : those values in words, such as " at one of these levels"
    """
    likelihood, first = pooled.likelihood, channel * pooled.likelihood.size
    fit, x = fit or pooled.fit, np.ones((1, 1)) if x is None else x
    strengths, widths = (x @ fit.coef[which][:, [first, first + 3]]).T
    if not pooled.predicts[channel]:
        return Withheld(NO_EVIDENCE)
    if x.shape[1] > 1 and _size_varies(fit.grouping):
        return Withheld(SIZES_DIFFER)
    if not (pooled.fit.converged[0] and fit.converged[which]) or np.mean(widths >= _WIDEST) > _MOST_FAILING:
        return Withheld(NOT_GAUSSIAN)
    if errors is not None:  # The pooled kernel's strength was tested as it was searched for.
        if errors.counts[1] < FEWEST_IMAGES and errors.counts[0] > 1:
            errors = errors.on_these_stimuli()
        p = errors.interval(strengths, fit.functionals(x, first)).p
        if np.mean(~(p <= EVIDENCE) | (strengths * pooled.parameters[first] < 0)) > _MOST_FAILING:
            return Withheld(
                peak=f"No width or offset is given, since the data do not pin the kernel down{where}."
            )
    least = _RESOLVED * likelihood.floor
    if np.mean(widths < least) > _MOST_FAILING:
        return Withheld(
            width=(
                f"No width is given, since the kernel is narrower than {least * likelihood.side:.1f} px, "
                f"the least that {len(likelihood.kappa)} frequencies resolve{where}. More n_frequencies may "
                "help."
            )
        )
    return Withheld()
