"""What every intensity estimator shares: how it takes its input, and how it gives maps and a score."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from gazeconv import metrics
from gazeconv.arguments import check_shape, columns_of, is_several, per_image, per_point
from gazeconv.arrays import Floats, Shape, resample_nearest
from gazeconv.domains import Domain, domain_of
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.patterns import (
    Needs,
    Pattern,
    Scene,
    check_image,
    log_base,
    make_scene,
    observe,
    with_unit_weights,
)


class IntensityModel(BaseEstimator):
    """An estimator of ρ. A subclass says what it needs of the images, fits, and evaluates log ρ.

    After a fit, `flags_` maps a short name to a sentence for each caveat, and is empty if there is none.
    """

    _reads_pixels: ClassVar[bool] = False  # whether ρ at a place depends on the covariate at that place
    _domains: ClassVar[tuple[str, ...]] = ()  # those it supports, if not all

    flags_: dict[str, str]
    n_points_: int
    _patterns: list[Pattern]
    _images: Sequence[Any] | None
    _several: bool
    _window_lost: bool  # a stored fit keeps no mask or offset

    def fit(
        self,
        points: Any,
        image: Any,
        *,
        subjects: Any = None,
        weights: Any = None,
        offset: Any = None,
        mask: Any = None,
        domain: str | None = None,
    ) -> Self:
        """Fit to the points on one image, or with two lists, one model to several images.

        Parameters
        ----------
        points : (n, 2) x then y, in pixels from the top-left corner
        image : (height, width) or (height, width, channels)
        subjects : (n,) who made each point, for cross-validation and standard errors
        weights : (n,) positive, such as durations; they are scaled to a mean of 1
        offset : (height, width) added to log ρ
        mask : (height, width) non-zero inside the window
        domain : by default the line, the plane or a volume, as `points` has 1, 2 or 3 columns; the image's
            axes are in the reverse order. Or "circle" (radians), "sphere" (longitude and latitude in
            degrees on an equirectangular image) or "panorama" (the sphere, in that image's pixels)

        With several images, subjects to mask are lists too. One offset or mask may serve them all.
        """
        self.__dict__.pop("flags_", None)  # a fit that fails must not leave an older one looking current
        several = is_several(points)
        point_sets = list(points) if several else [points]
        space, count = domain_of(domain, columns_of(point_sets)), len(point_sets)
        images = per_image(image, "image", count, space.dimensions) if several else [image]
        extras = {
            "subjects": per_point(subjects, "subjects", point_sets) if several else [subjects],
            "weights": per_point(weights, "weights", point_sets) if several else [weights],
            "offset": per_image(offset, "offset", count, space.dimensions, shared=True)
            if several
            else [offset],
            "mask": per_image(mask, "mask", count, space.dimensions, shared=True) if several else [mask],
        }
        needs, patterns = self._needs(len(point_sets)), []
        for m, places in enumerate(point_sets):
            try:
                own = {name: values[m] for name, values in extras.items()}
                patterns.append(observe(places, images[m], needs, domain=space, **own))
            except InputError as error:
                raise InputError(f"Image {m} of the list: {error}" if several else str(error)) from None
        self._fit_patterns(patterns)
        self._several = several
        if any(p.scene.cells is not None and p.scene.cells.shape != p.scene.shape for p in patterns):
            self._images = images  # too many pixels to copy: the maps will read them again
        for message in self.flags_.values():
            warnings.warn(message, GazeconvWarning, stacklevel=2)
        return self

    def intensity(
        self, image: Any = None, shape: Shape | None = None, *, offset: Any = None, mask: Any = None
    ) -> Any:
        """ρ in points per square pixel of the image, at the centres of a (height, width) grid of cells.

        By default it is for the fitted image at its own size; after a fit to lists, a list of such maps.
        A new `image` is given the mean number of points of the fitted ones. On the circle ρ is per radian,
        and on the sphere per steradian.
        """
        check_is_fitted(self)
        if image is None and (offset is not None or mask is not None):
            raise InputError("offset= and mask= belong to an image: pass image= as well.")
        if image is not None:
            return self._map(self._scene_of(image, offset, mask), shape)
        maps = [self._map(self._fitted_scene(m), shape) for m in range(len(self._patterns))]
        return maps if self._several else maps[0]

    def score(self, points: Any, image: Any = None, *, offset: Any = None, mask: Any = None) -> float:
        """Information gain: the mean over `points` of log₂(density / uniform density)."""
        check_is_fitted(self)
        if not is_several(points):
            if image is None and self._several:
                raise InputError("This model was fitted to a list of images: say which, with image=.")
            one = self.intensity(image, offset=offset, mask=mask)
            base = self._patterns[0].scene.log_base if image is None else None
            return metrics.information_gain(
                one, points, mask=mask if base is None else np.isfinite(base), domain=self._domain.name
            )
        if not any(map(len, points)):
            raise InputError("There are no points to score.")
        if image is None and len(points) != len(self._patterns):
            raise InputError(f"points has {len(points)} entries for the {len(self._patterns)} fitted images.")
        images = per_image(image, "image", len(points), self._domain.dimensions)
        offsets = per_image(offset, "offset", len(points), self._domain.dimensions, shared=True)
        masks = per_image(mask, "mask", len(points), self._domain.dimensions, shared=True)
        total = 0.0
        for m, places in enumerate(points):
            if len(places):
                scene = (
                    self._fitted_scene(m)
                    if image is None
                    else self._scene_of(images[m], offsets[m], masks[m])
                )
                inside = None if scene.log_base is None else np.isfinite(scene.log_base)
                total += len(places) * metrics.information_gain(
                    self._map(scene, None), places, mask=inside, domain=self._domain.name
                )
        return total / sum(map(len, points))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "flags_")

    @property
    def _domain(self) -> Domain:
        return self._patterns[0].scene.domain

    def _fit_patterns(self, patterns: Sequence[Pattern]) -> Self:
        """Fit to checked input, and leave the caveats in `flags_` without warning of them."""
        self._needs(len(patterns))
        if self._domains and (name := patterns[0].scene.domain.name) not in self._domains:
            raise InputError(
                f"{type(self).__name__} does not support the {name}, only: {', '.join(self._domains)}. "
                "Use LogConvolution."
            )
        if len({pattern.scene.n_channels for pattern in patterns}) > 1:
            counts = sorted({pattern.scene.n_channels for pattern in patterns})
            raise InputError(
                f"The images differ in their number of channels, {counts}. Convert them to one kind."
            )
        n_points = sum(map(len, patterns))
        if n_points < 2:
            raise InputError(f"A fit needs at least 2 points, but has {n_points}.")
        self._take(with_unit_weights(patterns))
        self.flags_ = self._fit([pattern for pattern in self._patterns if len(pattern)])
        return self

    def _take(self, patterns: list[Pattern]) -> None:
        """Keep the data that the model stands for."""
        self.n_points_, self._patterns = sum(map(len, patterns)), patterns
        self._as_fitted = type(self)(**self.get_params())  # which `set_params` does not change
        self._several, self._images, self._window_lost = len(patterns) > 1, None, False

    def _scene_of(self, image: ArrayLike, offset: ArrayLike | None, mask: ArrayLike | None) -> Scene:
        picture, fitted = check_image(image, self._domain.dimensions), self._patterns[0].scene
        if picture.shape[-1] != fitted.n_channels:
            raise InputError(
                f"image has {picture.shape[-1]} channels, but the model was fitted to {fitted.n_channels}."
            )
        needs = replace(self._as_fitted._needs(1), cells=math.inf if self._reads_pixels else 0)
        return make_scene(picture, needs, log_base(picture.shape[:-1], offset, mask), self._domain)

    def _fitted_scene(self, m: int) -> Scene:
        scene = self._patterns[m].scene
        if self._window_lost:
            raise InputError("This stored fit had a mask or an offset. Pass the image with mask= or offset=.")
        if not self._reads_pixels or (scene.cells is not None and scene.cells.shape == scene.shape):
            return scene
        if self._images is None:
            raise InputError("This stored fit does not hold its image's pixels: pass image=.")
        picture = check_image(self._images[m], len(scene.shape))
        whole = make_scene(picture, Needs(cells=math.inf), scene.log_base, scene.domain)
        if whole.signature != scene.signature:
            raise InputError("The image was changed in place after the fit. Pass the one you want as image=.")
        return whole

    def _log_mean_intensity(self, scene: Scene) -> float:
        """Of a fitted image's own number of points over its pixels; any other image gets the mean number."""
        own = [pattern for pattern in self._patterns if pattern.scene is scene]
        alike = [pattern for pattern in self._patterns if pattern.scene.signature == scene.signature]
        count = np.mean([pattern.weights.sum() for pattern in own or alike or self._patterns])
        return math.log(count / scene.domain.measure(scene.shape)) if count else -math.inf

    def _map(self, scene: Scene, shape: Shape | None) -> Floats:
        grid = scene.shape if shape is None else check_shape(shape, len(scene.shape))
        values = resample_nearest(scene.sample.values, grid) if self._reads_pixels else None
        log_map = self._log_on_grid(scene, grid, values) + self._log_level(scene)
        if scene.log_base is not None:
            log_map += resample_nearest(scene.log_base, grid)
        return np.exp(log_map)

    def _needs(self, n_images: int) -> Needs:
        """What to keep of each image. It also checks the parameters."""
        raise NotImplementedError

    def _fit(self, patterns: Sequence[Pattern]) -> dict[str, str]:
        """Set the fitted attributes from patterns that all have points, and return the flags."""
        raise NotImplementedError

    def _log_on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        """log ρ at a grid's cell centres, where the covariate is `values`, less the offset and the level."""
        raise NotImplementedError

    def _log_at_points(self, pattern: Pattern) -> Floats:
        """The same at a pattern's points."""
        raise NotImplementedError

    def _log_level(self, scene: Scene) -> float:
        """What turns those into the log of points per square pixel: by default, a sum over the cells."""
        field = self._log_on_cells(scene)
        return self._log_mean_intensity(scene) - float(
            logsumexp(field, b=scene.sample.areas) - math.log(field.size)
        )

    def _log_on_cells(self, scene: Scene) -> Floats:
        """log ρ on a scene's own cells, offset included, less the level."""
        cells = scene.sample
        field = self._log_on_grid(scene, cells.shape, cells.values)
        return field if cells.log_base is None else field + cells.log_base
