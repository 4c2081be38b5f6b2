"""The record of a fit: the data, the settings, and the surface that was fitted to them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from gazeconv.arguments import check_shape
from gazeconv.arrays import Floats, Shape, resample_nearest
from gazeconv.errors import InputError
from gazeconv.patterns import Needs, Pattern, Scene, check_image, log_base, make_scene
from gazeconv.patterns.domains import Domain
from gazeconv.patterns.points import with_points
from gazeconv.patterns.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Surface:
    """A fitted log ρ, less the offset and each image's own level. Each kind of estimator has a subclass."""

    @property
    def reads_pixels(self) -> bool:
        """Whether ρ at a place depends on the covariate at that place."""
        return False

    @property
    def slopes_per_scale(self) -> Floats | None:
        """The slopes of the channels as they were divided, if it has any."""
        return None

    def on_grid(self, scene: Scene, grid: Shape, values: Floats | None) -> Floats:
        """At a grid's cell centres, where the covariate is `values`."""
        raise NotImplementedError

    def at_points(self, pattern: Pattern) -> Floats:
        raise NotImplementedError

    def on_cells(self, scene: Scene) -> Floats:
        """On a scene's own cells, with its offset."""
        cells = scene.sample
        values = self.on_grid(scene, cells.shape, cells.values)
        return values if cells.log_base is None else values + cells.log_base

    def log_mean(self, scene: Scene) -> float:
        """The log of exp(surface + offset)'s mean over the domain: by default, over the cells."""
        values = self.on_cells(scene)
        return float(logsumexp(values, b=scene.sample.areas) - math.log(values.size))

    def attributes(self) -> dict[str, Any]:
        """What the estimator shows of it, such as `coef_`."""
        return {}

    def plain(self) -> dict[str, Any]:
        """As numbers and arrays. Stores keep these, so their names may not change."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @classmethod
    def from_plain(
        cls, plain: Mapping[str, Any], parameters: Mapping[str, Any], patterns: Sequence[Pattern]
    ) -> Self:
        return cls(**plain)


S = TypeVar("S", bound=Surface, covariant=True)


@dataclass(frozen=True, eq=False)
class Fit(Generic[S]):
    estimator: str  # the name of its class
    parameters: Mapping[str, Any]  # as they were at the time
    needs: Needs  # what it takes of a new image
    patterns: Sequence[Pattern] = field(repr=False)  # one for each image, with weights of mean 1
    surface: S = field(repr=False)
    flags: Mapping[str, str]  # a sentence for each caveat
    several: bool  # it was fitted to lists, and so answers with lists
    images: Sequence[Any] | None = field(default=None, repr=False)  # where the cells are only a sample
    window_lost: bool = False  # a store keeps no mask or offset
    scaling: Scaling | None = None  # the first release divided every image by its own mean

    @property
    def domain(self) -> Domain:
        return self.patterns[0].scene.domain

    @property
    def n_points(self) -> int:
        return sum(map(len, self.patterns))

    @property
    def observed(self) -> list[Pattern]:
        """The patterns that have points."""
        return with_points(self.patterns)

    @property
    def slopes(self) -> Floats | None:
        """Each channel's log rate ratio for its stated unit, or NaN; None if no channel has one."""
        own = self.surface.slopes_per_scale
        return None if own is None or self.scaling is None else own / self.scaling.steps

    def attributes(self) -> dict[str, Any]:
        """What an estimator shows of it."""
        shown = {"flags_": dict(self.flags), "n_points_": self.n_points} | self.surface.attributes()
        if (slopes := self.slopes) is not None and self.scaling:
            one, units = len(slopes) == 1, self.scaling.units
            shown |= {
                "slope_": float(slopes[0]) if one else slopes,
                "slope_unit_": units[0] if one else units,
            }
        return shown

    def new_scene(self, image: ArrayLike, offset: ArrayLike | None, mask: ArrayLike | None) -> Scene:
        picture, fitted = check_image(image, self.domain.dimensions), self.patterns[0].scene
        if picture.shape[-1] != fitted.n_channels:
            raise InputError(
                f"image has {picture.shape[-1]} channels, but the model was fitted to {fitted.n_channels}."
            )
        needs = replace(self.needs, cells=math.inf if self.surface.reads_pixels else 0)
        return self.scaled(
            make_scene(picture, needs, log_base(picture.shape[:-1], offset, mask), self.domain)
        )

    def scaled(self, scene: Scene) -> Scene:
        return self.scaling.scene(scene) if self.scaling else scene

    def fitted_scene(self, m: int) -> Scene:
        """The m-th image's, with every pixel if the surface reads them."""
        scene = self.patterns[m].scene
        if self.window_lost:
            raise InputError("This stored fit had a mask or an offset. Pass the image with mask= or offset=.")
        if not self.surface.reads_pixels or (scene.cells is not None and scene.cells.shape == scene.shape):
            return scene
        if self.images is None:
            raise InputError("This stored fit does not hold its image's pixels: pass image=.")
        whole = self.new_scene(self.images[m], scene.log_base, None)
        if whole.signature != scene.signature:
            raise InputError("The image was changed in place after the fit. Pass the one you want as image=.")
        return whole

    def log_level(self, scene: Scene) -> float:
        """What turns the surface into the log of points per square pixel.

        A fitted image gets its own number of points, and any other the mean number.
        """
        own = [pattern for pattern in self.patterns if pattern.scene is scene]
        alike = [pattern for pattern in self.patterns if pattern.scene.signature == scene.signature]
        count = np.mean([pattern.weights.sum() for pattern in own or alike or self.patterns])
        if not count:
            return -math.inf
        return math.log(count / scene.domain.measure(scene.shape)) - self.surface.log_mean(scene)

    def intensity(self, scene: Scene, shape: Shape | None = None) -> Floats:
        grid = scene.shape if shape is None else check_shape(shape, len(scene.shape))
        values = resample_nearest(scene.sample.values, grid) if self.surface.reads_pixels else None
        log_map = self.surface.on_grid(scene, grid, values) + self.log_level(scene)
        if scene.log_base is not None:
            log_map += resample_nearest(scene.log_base, grid)
        return np.exp(log_map)


def fit_of(model: Any) -> Fit[Any]:
    """A fitted estimator's record, for the public functions that take either."""
    if isinstance(model, Fit):
        return model
    if not hasattr(model, "fit_"):
        from sklearn.utils.validation import check_is_fitted

        check_is_fitted(model)
    return model.fit_
