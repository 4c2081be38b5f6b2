"""Held-out scores of whole methods, and their paired differences, with errors over subjects and images."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from gazeconv.arrays import Floats
from gazeconv.metrics.of_fits import POINT_SCORES
from gazeconv.uncertainty.two_way import Errors, Interval, mean_errors
from gazeconv_flows.analysis.stored import fit_records
from gazeconv_flows.job import Results

CEILING, FLOOR = "gold_standard", "centre_bias"
_ENDS = ("estimate", "lower", "upper")
DIFFERENCES = (
    "first",
    "second",
    "score",
    *_ENDS,
    "p",
    "n_subjects",
    "n_images",
    "n_fixations",
    "first_heldout_over",
    "second_heldout_over",
)
METHOD_SCORES = (
    "analysis",
    "method",
    "score",
    *_ENDS,
    "heldout_over",
    "n_subjects",
    "n_images",
    "n_fixations",
)
_BITS = POINT_SCORES.index("information_gain")


def _ends(interval: Interval) -> list[float]:
    return [float(each[0]) for each in (interval.estimate, *interval.ends(0.95))]


class HeldOut:
    """Each method's scores on each trial. Two were scored on the same points where their counts agree."""

    def __init__(self, results: Results) -> None:
        parts, over = defaultdict(list), defaultdict(set)
        analyses = results.details["analyses"]
        for labels, record in fit_records(results, lambda own: bool(analyses[own["analysis"]]["folds"])):
            if record is not None and (trials := record.get("heldout_trials")):
                key = labels["analysis"], labels["method"]
                subjects = np.array(trials["subject_names"], object)[trials["subjects"]]
                parts[key].append(
                    (subjects, np.array(record["images"], object)[trials["images"]], trials["sums"])
                )
                over[key].add(record["heldout_over"])
        self.keys, self._over = list(parts), [" and ".join(sorted(each)) for each in over.values()]
        columns = [tuple(map(np.concatenate, zip(*own, strict=True))) for own in parts.values()]
        self._errors: dict[bytes, Errors] = {}
        if not columns:
            return
        subjects, images = (
            pd.factorize(np.concatenate([own[part] for own in columns]))[0] for part in (0, 1)
        )
        _, first, trial = np.unique(
            subjects * (images.max() + 1) + images, return_index=True, return_inverse=True
        )
        self._subjects, self._images = subjects[first], images[first]
        names = np.concatenate([own[1] for own in columns])[first]
        self._stimuli = pd.factorize(
            np.array([results.details["images"][name].get("stimulus", name) for name in names])
        )[0]
        self._sums = np.zeros((len(first), len(columns), 1 + len(POINT_SCORES)))
        method = np.repeat(np.arange(len(columns)), [len(own[0]) for own in columns])
        np.add.at(self._sums, (trial, method), np.concatenate([own[2] for own in columns]))

    def _interval(self, weights: dict[int, float], score: int, same: np.ndarray) -> Interval:
        """Of a weighted sum of some methods' mean scores, over the trials `same`."""
        counts, sums = self._sums[same, next(iter(weights)), 0], self._sums[same, :, 1:]
        functional = np.zeros(sums.shape[1:])
        functional[list(weights), score] = list(weights.values())
        with np.errstate(invalid="ignore"):
            estimate = np.array(
                [sums[:, list(weights), score].sum(axis=0) @ list(weights.values()) / counts.sum()]
            )
        if not np.isfinite(estimate):
            return Interval(estimate, *np.full((2, 1), np.nan))
        if (key := same.tobytes() + counts.tobytes()) not in self._errors:
            finite = np.nan_to_num(sums, posinf=0, neginf=0).reshape(len(sums), -1)
            self._errors[key] = mean_errors(self._subjects[same], self._stimuli[same], counts, finite)
        return self._errors[key].interval(estimate, functional.reshape(1, -1))

    def _same(self, *methods: int) -> np.ndarray:
        """The trials that all have whole; none unless that is most of what each was scored on."""
        counts = self._sums[:, methods, 0]
        same = (counts[:, 0] > 0) & (counts == counts[:, :1]).all(axis=1)
        return same & (2 * counts[same, 0].sum() > counts.sum(axis=0).max())

    def _sizes(self, method: int, same: np.ndarray) -> list[int]:
        return [
            len(set(self._subjects[same])),
            len(set(self._images[same])),
            round(self._sums[same, method, 0].sum()),
        ]

    def differences(self) -> pd.DataFrame:
        """The second less the first, for each fixation."""
        rows = []
        for a, b in combinations(range(len(self.keys)), 2):
            if (same := self._same(a, b)).any():
                names, more = (
                    [" / ".join(self.keys[each]) for each in (a, b)],
                    [*self._sizes(a, same), self._over[a], self._over[b]],
                )
                for number, score in enumerate(POINT_SCORES):
                    interval = self._interval({a: -1, b: 1}, number, same)
                    rows.append([*names, score, *_ends(interval), float(interval.p[0]), *more])
        return pd.DataFrame(rows, columns=list(DIFFERENCES))

    def difference(self, first: tuple[str, str], second: tuple[str, str]) -> dict[str, float]:
        """In bits, between two pairs of an analysis and a method; empty if there is no interval."""
        a, b = self.keys.index(first), self.keys.index(second)
        ends = (
            _ends(self._interval({a: -1, b: 1}, _BITS, same))
            if (same := self._same(a, b)).any()
            else [np.nan]
        )
        return dict(zip(_ENDS, ends, strict=True)) if np.isfinite(ends).all() else {}

    def _bounds(self) -> tuple[int, int] | None:
        """The centre bias and the gold standard, from one analysis if it has both."""
        for top, (analysis, method) in enumerate(self.keys):
            floors = sorted((key[0] != analysis, at) for at, key in enumerate(self.keys) if key[1] == FLOOR)
            if method == CEILING and floors:
                return floors[0][1], top
        return None

    def _share(self, method: int, floor: int, top: int) -> list[float]:
        """(method − floor) / (ceiling − floor), by the delta method."""
        if not (same := self._same(method, floor, top)).any():
            return []
        bits: Floats = self._sums[same, :, 1 + _BITS].sum(axis=0) / self._sums[same, method, 0].sum()
        if not (room := bits[top] - bits[floor]) > 0 or not np.isfinite(
            share := (bits[method] - bits[floor]) / room
        ):
            return []
        weights: dict[int, float] = defaultdict(float)
        for at, weight in ((method, 1), (floor, share - 1), (top, -share)):
            weights[at] += weight / room
        return _ends(self._interval(weights, _BITS, same)._replace(estimate=np.array([share])))

    def scores(self) -> pd.DataFrame:
        rows, bounds = [], self._bounds()
        for method, key in enumerate(self.keys):
            same = self._same(method)
            found = {
                score: _ends(self._interval({method: 1}, n, same)) for n, score in enumerate(POINT_SCORES)
            }
            if bounds and method not in bounds and (share := self._share(method, *bounds)):
                found["share_explained"] = share
            rows += [
                [*key, score, *ends, self._over[method], *self._sizes(method, same)]
                for score, ends in found.items()
            ]
        return pd.DataFrame(rows, columns=list(METHOD_SCORES))
