"""A study's regions as `check` shows them: their pixels, and their shares of the area and the fixations."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gazeconv.arrays import Booleans
from gazeconv.errors import InputError
from gazeconv.regions import rasterise
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.covariates.layers import Drawn, File, read_map
from gazeconv_flows.inputs.dataset import StudyData
from gazeconv_flows.study.settings import Study


@dataclass(frozen=True)
class Share:
    covariate: str
    n_images: int  # that have the region
    area: float  # the mean over images, each weighted by its fixations
    fixations: float


class StudyRegions:
    """The covariates that are regions. One that cannot be opened is left to planning, which says why."""

    def __init__(self, study: Study, data: StudyData, base: Path) -> None:
        self._data = data
        self._layers: dict[str, dict[str, Drawn | File]] = {}
        self.names: list[str] = []
        try:
            finder = SourceFinder.of(study.data, base)
        except InputError:
            return
        named = [name for question in study.questions for name in study.covariates(question)]
        for name in dict.fromkeys(named if study.data.on_screen else ()):
            try:
                finder.open([name], data.images)
                sources = finder.sources(data.images, [name]) if name in finder.regions else {}
            except InputError:
                continue
            for image, source in sources.items():
                if source.layers and isinstance(layer := source.layers[0], Drawn | File):
                    self._layers.setdefault(name, {})[image] = layer
        self.names = list(self._layers)

    def inside(self, covariate: str, image: str) -> Booleans | None:
        """None where the image, or its mask, cannot be used."""
        layer, shape = self._layers[covariate].get(image), self._data.images[image].size
        if layer is None or shape is None:
            return None
        try:
            return (
                rasterise(layer.outlines, shape) if isinstance(layer, Drawn) else read_map(layer, shape)
            ) > 0
        except InputError:
            return None

    def shares(self) -> list[Share]:
        by_image = self._data.fixations.groupby("image")
        points = {str(image): rows[["y", "x"]].to_numpy(float) for image, rows in by_image}
        shares = []
        for name in self.names:
            n_images, n_fixations, n_inside, n_expected = 0, 0, 0, 0.0
            for image in self._layers[name]:
                if image not in points or (inside := self.inside(name, image)) is None:
                    continue
                rows, columns = np.minimum(points[image].astype(int), np.array(inside.shape) - 1).T
                n_images += bool(inside.any())
                n_fixations += len(rows)
                n_inside += int(inside[rows, columns].sum())
                n_expected += len(rows) * int(np.count_nonzero(inside)) / inside.size
            if n_fixations:
                shares.append(Share(name, n_images, n_expected / n_fixations, n_inside / n_fixations))
        return shares
