"""Maps for new images, from the fits that several images shared."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.image import imsave

from gazeconv.covariates import BUILT_IN
from gazeconv.errors import EstimateError, InputError
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import Labels, full_map, read_inputs, select
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.job import Record, Results
from gazeconv_flows.store import open_results
from gazeconv_service.output import Output, output_folder


def _shared(results: Results, wanted: Sequence[Labels]) -> dict[str, list[tuple[Labels, Record]]]:
    """By analysis, those of some fits that several images shared."""
    chosen = set(map(id, wanted))
    fits: dict[str, list[tuple[Labels, Record]]] = {}
    for labels, record in results.records(lambda labels: id(labels) in chosen):
        if record is not None and record["status"] == "ok" and record["n_images"] > 1:
            fits.setdefault(labels["analysis"], []).append((labels, record))
    return fits


def _shared_fits(
    results: Results, analysis: str | None, method: str | None, by: Mapping[str, str]
) -> dict[str, list[tuple[Labels, Record]]]:
    """By analysis. Unless a method is asked for they are the convolutions, or else the log-linear fits."""
    chosen = select(results, analysis, method, by)
    kernels = [labels for labels in chosen if METHODS[labels["method"]].has_kernel]
    slopes = [labels for labels in chosen if labels["method"] == "loglinear"]
    fits = _shared(results, chosen) if method else _shared(results, kernels) or _shared(results, slopes)
    if not fits:
        raise InputError(
            "None of these fits shares its β between images, and a β from one image does not predict others. "
            'It takes several images, and an analysis with by = [] and the method "smooth" or "loglinear".'
        )
    return fits


def _covariates(fitted_on: Sequence[str], maps: Sequence[Path]) -> list[str]:
    """The study's covariates, with the new images' folders in place of its own, if any are given."""
    own = [name for name in fitted_on if name not in BUILT_IN]
    if maps and len(maps) != len(own):
        raise InputError(
            f"The fit took {len(own)} folder(s) of maps, {own}. Give --maps once for each, in order."
        )
    folders = {name: str(folder.absolute()) for name, folder in zip(own, maps, strict=False)}
    return [folders.get(name, name) for name in fitted_on]


def _write(output: Output, labels: Labels, record: Record, name: str, inputs: Any) -> str:
    values = full_map(labels, record, inputs)
    path = output.array(values, labels["analysis"], *labels["by"].values(), labels["method"], name)
    if values.ndim == 2:
        picture = output.path(*path.relative_to(output.folder).with_suffix(".png").parts)
        imsave(picture, values, cmap="magma", vmin=0, format="png", pil_kwargs={"compress_level": 1})
    return path.relative_to(output.folder).as_posix()


def predict(
    store: str,
    images: Path,
    out: Path,
    *,
    analysis: str | None = None,
    method: str | None = None,
    by: Mapping[str, str],
    maps: Sequence[Path] = (),
    masks: Path | None = None,
    offsets: Path | None = None,
) -> pd.DataFrame:
    """Write a map for each image and fit. Returns predictions.csv, with `attrs["warnings"]`."""
    results, rows = open_results(store), []
    fits, data = _shared_fits(results, analysis, method, by), results.settings["data"]
    folder = None if images.is_file() else ImageFolder(images)
    files = (
        {images.name: images} if folder is None else {folder.name_of(file): file for file in folder.files()}
    )
    if not files:
        raise InputError(f"{images} holds no images. Give a picture, or a folder of them.")
    mask_folder, offset_folder = [
        str(given.absolute()) if given else data[key]
        for key, given in (("masks", masks), ("offsets", offsets))
    ]
    finder = SourceFinder(Path(results.details["folder"]), mask_folder, offset_folder, data["domain"])
    with output_folder(out, "predict") as output:
        for title, own in fits.items():
            covariates = _covariates(results.details["analyses"][title]["covariate"], maps)
            finder.open(covariates)
            for name, path in files.items():
                inputs = None
                for labels, record in own:
                    row = {"analysis": title, **labels["by"], "method": labels["method"], "image": name}
                    try:
                        inputs = inputs or read_inputs(finder.find(name, path, covariates))
                        row |= {
                            "status": "ok",
                            "message": "",
                            "file": _write(output, labels, record, name, inputs),
                        }
                    except (InputError, EstimateError) as error:
                        row |= {"status": "failed", "message": str(error), "file": ""}
                    rows.append(row)
        output.table("predictions.csv", [table := pd.DataFrame(rows)])
    table.attrs["warnings"] = finder.warnings
    return table
