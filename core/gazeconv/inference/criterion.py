"""CBIC for clustered points: s is tr(S⁻¹Σ) and not the number of coefficients."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gazeconv.fitting.path import Path
from gazeconv.fitting.penalties import Regulariser
from gazeconv.inference.sandwich import COVARIANCES, Solution, bread
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.patterns import Pattern

_INFLATED = 1.5  # times the variance under independence
_BARRED = 1e9  # times its weight: no λ on a path lets it in


def rescore_for_clustering(
    path: Path,
    likelihood: PoissonLikelihood,
    patterns: Sequence[Pattern],
    regulariser: Regulariser,
    covariance: str,
) -> Path:
    """Choose again among a path's fits, with S and Σ estimated at the chosen one.

    The plain choice has fitted some of the clustering, so Σ starts too small. Estimating and choosing
    therefore alternate for as long as the choice moves toward simpler fits.

    What clustering adds to s may not be negative, nor fall along the path. Noise in Σ can then never select
    a more complex fit than plain CBIC does.
    """
    fits = [
        Solution(likelihood, patterns, regulariser, lam, coef)
        for lam, coef in zip(path.lambdas, path.coefs, strict=True)
    ]
    used = np.unique(np.concatenate([fit.selected for fit in fits]))
    plain = path.df
    while True:
        reference = path.selected
        sensitivity = fits[reference].sensitivity(used)
        variance = COVARIANCES[covariance](fits[reference], used).matrix
        df: list[float] = []
        for fit in fits:
            inner = np.ix_(*[np.searchsorted(used, fit.selected)] * 2)
            shares = (bread(sensitivity[inner], fit.precision[fit.selected]) * variance[inner]).sum(axis=1)
            df.append(shares[regulariser.weights[fit.selected] > 0].sum())
        excess = np.maximum.accumulate(np.maximum(np.array(df) - plain, 0))
        path = path.rescored(plain + excess, likelihood.n_points)
        if path.selected >= reference:
            return path


def without_clusters(
    path: Path,
    likelihood: PoissonLikelihood,
    patterns: Sequence[Pattern],
    regulariser: Regulariser,
    covariance: str,
) -> Regulariser | None:
    """A regulariser that admits only those selected coefficients that clusters could not have made.

    A path takes coefficients in by their size, though clusters make some far noisier than others, so no one λ
    can sort them. Here each must pay CBIC's price by its own corrected error. None if all do.
    """
    fit = Solution(likelihood, patterns, regulariser, path.lambdas[path.selected], path.coefs[path.selected])
    fit, chosen = fit.relaxed(), fit.selected
    inverse = bread(fit.sensitivity(chosen), fit.precision[chosen])
    variances = np.diag(inverse @ COVARIANCES[covariance](fit, chosen).matrix @ inverse)
    doubtful = (fit.coef[chosen] ** 2 < math.log(likelihood.n_points) * variances) & (
        regulariser.weights[chosen] > 0
    )
    if not (doubtful := doubtful & (variances > _INFLATED * np.diag(inverse))).any():
        return None
    kept = np.isin(np.arange(len(fit.coef)), chosen[~doubtful])
    return replace(regulariser, weights=regulariser.weights * np.where(kept, 1, _BARRED))
