"""The learned maps that a run's fits will need, as work for the cluster to do first."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from gazeconv.covariates import LEARNED
from gazeconv.covariates.learned.saliency import Seen
from gazeconv_flows.covariates.layers import File
from gazeconv_flows.covariates.learned_cache import Learned, share_weights
from gazeconv_flows.job import Groundwork, Record, Task


def _compute(layer: Learned, image: File) -> Record:
    return {"status": "ok", "message": "", **layer.compute(image.read())._asdict()}


def missing_maps(images: Mapping[Learned, File]) -> Groundwork:
    """It downloads nothing: a plan is also made to be checked."""
    if not images:
        return Groundwork()
    folder = next(iter(images)).folder
    with suppress(OSError):  # so that a worker's sight of it can be checked before any work is sent
        folder.mkdir(parents=True, exist_ok=True)
    missing = {
        layer: Task({}, {"map": layer.path.name}, partial(_compute, layer, image), seconds=0.4)
        for layer, image in images.items()
        if layer.kept() is None
    }
    by_key = {task.key: layer for layer, task in missing.items()}
    return Groundwork(
        f'the map "{LEARNED}"',
        list(missing.values()),
        partial(share_weights, folder),
        lambda key, record: by_key[key].keep(Seen(record["density"], record["faces"])),
    )
