"""A worker reads an image once for all the units that have it."""

import numpy as np

from gazeconv_flows.questions import placing
from gazeconv_flows.study.planning import plan
from small_study import SmallStudy


def test_kept_images_give_each_subject_the_values_under_their_own_points(tmp_path, monkeypatch):
    study, read, reads = SmallStudy(tmp_path), placing.read_covariate, []
    monkeypatch.setattr(placing, "read_covariate", lambda *given: reads.append(given) or read(*given))
    monkeypatch.setattr(placing, "_KEPT", {})
    for turn in (1, 2):  # the second study has the same pictures, and points on other pixels
        study.shift("x >= 0", 3.5)
        for task in plan(study.write('by = ["subject"]\nmethods = ["ridge"]'), {}).tasks:
            for name, pattern in placing.sample_of(*task.compute.args[:2]).patterns.items():
                columns, rows = pattern.points.astype(int).T
                np.testing.assert_array_equal(pattern.values[:, 0], study.images[name][rows, columns])
        assert len(reads) == 4 * turn
