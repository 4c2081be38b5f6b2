"""Fit the readout that finds faces to all of OSIE's masks, and write it into the package.

python tests/benchmarks/fit_faces.py

It shares the features that fit_readout.py keeps.
"""

import fit_readout
import numpy as np
import osie
from scipy.special import expit
from threadpoolctl import threadpool_limits

from gazeconv.covariates import resize
from gazeconv.covariates.learned import readout

UNITS, EPOCHS = 32, 24
PRIOR = -4.0  # the log odds of a face where no unit is active


def gradients(at, seen, shares, kept_units):
    """The logistic loss for the share of each cell that lies on a face, and its gradients."""
    scores, backward = fit_readout.forward(at, seen, kept_units)
    scores = scores + PRIOR
    return np.sum(np.logaddexp(0, scores) - shares * scores), backward(expit(scores) - shares)


def fit(names, chosen):
    """The readout for the images at the positions `chosen`. One more unit, always 1, adds the prior."""
    shares = {m: resize(osie.mask(names[m], "face"), fit_readout.GRID).astype(np.float32) for m in chosen}
    views = [fit_readout.features(names, change=change) for change in ("plain", "mirrored")]
    fitted = fit_readout.train(views, [0.5, 0.5], shares, gradients, UNITS, EPOCHS, {})
    second = np.pad(fitted.second.reshape(9, UNITS, 4), [(0, 0), (0, 1), (0, 0)], constant_values=PRIOR / 9)
    first, bias = np.pad(fitted.first, [(0, 0), (0, 1)]), np.append(fitted.bias, np.float32(1))
    return readout.Readout(first, bias, second.reshape(-1, 4))


if __name__ == "__main__":
    with threadpool_limits(1):
        names = [name for name, _, _ in osie.trials()]
        fit(names, np.arange(len(names))).save(readout.FACES)
