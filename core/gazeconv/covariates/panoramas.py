"""Covariates of a picture that has no borders."""

from collections.abc import Callable

import numpy as np

from gazeconv.arrays import Floats


def on_sphere(compute: Callable[[Floats], Floats], panorama: Floats) -> Floats:
    """A planar recipe without the panorama's borders.

    The picture is continued over each pole. It is also turned by half, and each version counts for nothing at
    its own seam.
    """
    (height, width), margin = panorama.shape[:2], len(panorama) // 8
    beyond = np.roll(panorama[::-1], width // 2, axis=1)
    tall = np.concatenate([beyond[height - margin :], panorama, beyond[:margin]])
    plain, turned = (
        np.atleast_3d(np.roll(compute(np.roll(tall, shift, axis=1)), -shift, axis=1))[
            margin : margin + height
        ]
        for shift in (0, width // 2)
    )
    return turned + (plain - turned) * np.sin(np.pi * (np.arange(width)[:, None] + 0.5) / width) ** 2
