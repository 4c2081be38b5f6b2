"""CBIC for clustered points: s is tr(S⁻¹Σ) and not the number of coefficients."""

from collections.abc import Sequence

import numpy as np

from gazeconv.fitting.path import Path
from gazeconv.fitting.penalties import Regulariser
from gazeconv.inference.sandwich import COVARIANCES, Solution, bread
from gazeconv.likelihoods.poisson import PoissonLikelihood
from gazeconv.patterns import Pattern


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
