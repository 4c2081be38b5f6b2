"""The covariate "deep_saliency" for OSIE, each image's from a readout that never saw it.

The shipped readout was fitted to these very images, so no figure on them may use it. The first use of this
module fits five readouts with fit_readout.py, and keeps their maps beside its features.
"""

import hashlib
from functools import cache
from pathlib import Path

import fit_readout
import numpy as np
import osie

from gazeconv.covariates.learned import readout, saliency

FOLDS = 5


@cache
def fields():
    """The density that `saliency.see` would give, by the image's name. Image m is in fold m mod 5."""
    trials = osie.trials()
    names = [name for name, _, _ in trials]
    code = b"".join(Path(module.__file__).read_bytes() for module in (fit_readout, readout))
    path = fit_readout.KEPT / f"folds-{len(names)}-{hashlib.sha256(code).hexdigest()[:12]}.npy"
    if not path.exists():
        seen, folds = fit_readout.features(names), np.arange(len(names)) % FOLDS
        readouts = [fit_readout.fit(trials, np.flatnonzero(folds != fold)) for fold in range(FOLDS)]
        scores = [
            readouts[fold].scores(own.astype(np.float32), fit_readout.GRID)
            for fold, own in zip(folds, seen, strict=True)
        ]
        np.save(path, list(map(saliency.log_density, scores)))
    return dict(zip(names, np.load(path), strict=True))


class Maps:
    """A list of these images' maps, which are enlarged to `shape` when they are read."""

    def __init__(self, names, shape=fit_readout.SIZE):
        self.names, self.shape = names, shape

    def __len__(self):
        return len(self.names)

    def __getitem__(self, index):
        return saliency.enlarged(fields()[self.names[index]], self.shape)
