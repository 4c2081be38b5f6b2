"""Scores of a map against fixations.

A map is (height, width). Points are (n, 2), x then y, in the map's own pixels; for a map on a coarser or
finer grid, `image_shape=` gives the (height, width) that the points refer to. `mask=` narrows the window.
A line's map has one axis and a volume's three. `domain=` is as in `fit`; on the sphere, cells count by area.
"""

from gazeconv.metrics.of_maps import auc, cc, information_gain, kl, nss, roc_curve, shuffled_auc, sim

__all__ = ["auc", "cc", "information_gain", "kl", "nss", "roc_curve", "shuffled_auc", "sim"]
