"""Whether stopping early chooses the full path's λ on every OSIE image."""

import warnings
from collections import Counter

import osie
from threadpoolctl import threadpool_limits

from gazeconv import GazeconvWarning, LogConvolution


def main():
    warnings.simplefilter("ignore", GazeconvWarning)
    trials, tally = osie.trials(), Counter()
    for (name, points, _), image in zip(trials, osie.Covariates([t[0] for t in trials]), strict=True):
        for penalty in ("lasso", "ridge"):
            early, full = (
                LogConvolution(penalty=penalty, full_path=on).fit(points, image) for on in (False, True)
            )
            tally[f"{penalty}: same λ"] += early.lambda_ == full.lambda_
            tally.update(f"{penalty}: flagged {flag}" for flag in early.flags_)
            if early.lambda_ != full.lambda_:
                gap = early.path_.cbic.min() - full.path_.cbic.min()
                print(
                    f"{name}, {penalty}: λ {early.lambda_:.4g} against {full.lambda_:.4g}; "
                    f"CBIC higher by {gap:.2g}"
                )
    print(f"Of {len(trials)} images: {dict(tally)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
