"""What every intensity estimator shares: how it takes its input, and how it gives maps and a score."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np

from gazeconv import metrics
from gazeconv.arguments import columns_of, is_several, per_image, per_point
from gazeconv.arrays import Shape
from gazeconv.errors import GazeconvWarning, InputError
from gazeconv.fits.first_release import upgraded
from gazeconv.fits.plain import parts_of, to_state
from gazeconv.fits.record import Fit, Surface, fit_of
from gazeconv.patterns import (
    Needs,
    Pattern,
    observe,
    with_unit_weights,
)
from gazeconv.patterns.domains import domain_of
from gazeconv.patterns.scaling import Scaling


@cache
def _parameter_names(kind: type) -> list[str]:
    return sorted(inspect.signature(kind).parameters)


class IntensityModel:
    """An estimator of ρ. A subclass says what it needs of the images, and fits a surface to them.

    After a fit, `flags_` maps a short name to a sentence for each caveat, and is empty if there is none.
    """

    _surface: ClassVar[type[Surface]]
    _domains: ClassVar[tuple[str, ...]] = ()  # those it supports, if not all

    fit_: Fit[Any]
    flags_: dict[str, str]
    n_points_: int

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
        self.__dict__.pop("fit_", None)  # a fit that fails must not leave an older one looking current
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
        sampled = any(p.scene.cells is not None and p.scene.cells.shape != p.scene.shape for p in patterns)
        # Images with too many pixels to copy are read again for their maps.
        self._hold(replace(self.fit_patterns(patterns), several=several, images=images if sampled else None))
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
        fit = fit_of(self)
        if image is None and (offset is not None or mask is not None):
            raise InputError("offset= and mask= belong to an image: pass image= as well.")
        if image is not None:
            return fit.intensity(fit.new_scene(image, offset, mask), shape)
        maps = [fit.intensity(fit.fitted_scene(m), shape) for m in range(len(fit.patterns))]
        return maps if fit.several else maps[0]

    def score(self, points: Any, image: Any = None, *, offset: Any = None, mask: Any = None) -> float:
        """Information gain: the mean over `points` of log₂(density / uniform density)."""
        fit = fit_of(self)
        if not is_several(points):
            if image is None and fit.several:
                raise InputError("This model was fitted to a list of images: say which, with image=.")
            one = self.intensity(image, offset=offset, mask=mask)
            base = fit.patterns[0].scene.log_base if image is None else None
            return metrics.information_gain(
                one, points, mask=mask if base is None else np.isfinite(base), domain=fit.domain.name
            )
        if not any(map(len, points)):
            raise InputError("There are no points to score.")
        if image is None and len(points) != len(fit.patterns):
            raise InputError(f"points has {len(points)} entries for the {len(fit.patterns)} fitted images.")
        images = per_image(image, "image", len(points), fit.domain.dimensions)
        offsets = per_image(offset, "offset", len(points), fit.domain.dimensions, shared=True)
        masks = per_image(mask, "mask", len(points), fit.domain.dimensions, shared=True)
        total = 0.0
        for m, places in enumerate(points):
            if len(places):
                scene = (
                    fit.fitted_scene(m) if image is None else fit.new_scene(images[m], offsets[m], masks[m])
                )
                inside = None if scene.log_base is None else np.isfinite(scene.log_base)
                total += len(places) * metrics.information_gain(
                    fit.intensity(scene), places, mask=inside, domain=fit.domain.name
                )
        return total / sum(map(len, points))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    def __getstate__(self) -> dict[str, Any]:
        """Plain data with a version, so that a pickle does not depend on how the library is laid out."""
        fit = vars(self).get("fit_")
        made = {"fit_", *fit.attributes()} if fit else set()
        own = {name: value for name, value in vars(self).items() if name not in made}
        return {"own": own, "fit": fit and to_state(fit, pixels=True)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        current = state.keys() == {"own", "fit"}
        own, parts = (state["own"], state["fit"] and parts_of(state["fit"])) if current else upgraded(state)
        # A pickle lacks the parameters that were added after it was made.
        parameters = inspect.signature(type(self)).parameters.values()
        self.__dict__.update({p.name: p.default for p in parameters if p.default is not p.empty} | own)
        if parts:
            self.restore(**parts)

    def fit_patterns(self, patterns: Sequence[Pattern]) -> Fit[Any]:
        """Internal: the fit to checked input. It changes nothing of the estimator, and warns of nothing."""
        needs = self._needs(len(patterns))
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
        scenes = [pattern.scene for pattern in patterns]
        scaling = Scaling.of(scenes, getattr(self, "scale", "image"))
        patterns = scaling.patterns(with_unit_weights(patterns))
        surface, flags = self._fit(patterns)
        if surface.reads_pixels or needs.n_frequencies:
            flags |= scaling.flags(scenes)
        name, several = type(self).__name__, len(patterns) > 1
        return Fit(name, self._parameters(), needs, patterns, surface, flags, several, scaling=scaling)

    def restore(self, fitted: Mapping[str, Any], parameters: Mapping[str, Any], **parts: Any) -> Self:
        """Internal: hold a saved fit, whose parameters need not be this estimator's."""
        as_fitted: Self = type(self)(**parameters)
        parameters = as_fitted._parameters()
        surface = self._surface.from_plain(fitted, parameters, parts["patterns"])
        self._hold(Fit(type(self).__name__, parameters, as_fitted._needs(1), surface=surface, **parts))
        return self

    def _parameters(self) -> dict[str, Any]:
        kind: type = type(self)
        return {name: getattr(self, name) for name in _parameter_names(kind)}

    def _hold(self, fit: Fit[Any]) -> None:
        self.__dict__.update(fit.attributes(), fit_=fit)

    def _needs(self, n_images: int) -> Needs:
        """What to keep of each image. It also checks the parameters."""
        raise NotImplementedError

    def _fit(self, patterns: Sequence[Pattern]) -> tuple[Surface, dict[str, str]]:
        """The surface and the flags. Some of the patterns may have no points."""
        raise NotImplementedError
