"""Maps for new images, from regressions and from the fits that several images shared."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.image import imsave

from gazeconv.arrays import Floats
from gazeconv.covariates import BUILT_IN
from gazeconv.errors import EstimateError, InputError, some
from gazeconv.patterns import check_image, log_base
from gazeconv.readers.drawings.formats import drawing_files
from gazeconv.readers.options import Options
from gazeconv.regression.applied import scene_for
from gazeconv.regression.model import FittedModel
from gazeconv.regression.predictions import density, parameters_at
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.stored import Labels, full_map, read_inputs, select
from gazeconv_flows.covariates.drawings import labels_in, split_label
from gazeconv_flows.covariates.finder import SourceFinder
from gazeconv_flows.inputs.folder import ImageFolder
from gazeconv_flows.inputs.settings import RegionSettings, resolve_path
from gazeconv_flows.inputs.stimuli import ImageFile
from gazeconv_flows.job import Record, Results
from gazeconv_flows.regression.answer import RegressionAnswer
from gazeconv_flows.store import open_results
from gazeconv_service.output import Output, output_folder

_COLUMNS = ("regression", "image", "status", "message", "file")


@dataclass(frozen=True)
class _Fit:
    labels: dict[str, Any]  # its columns in predictions.csv, whose values make its folder
    covariates: Sequence[str]
    map_of: Callable[[Any], Floats]  # from an image's covariate, offset and mask


def _shared(results: Results, wanted: Sequence[Labels]) -> dict[str, list[tuple[Labels, Record]]]:
    """By analysis, those of some fits that several images shared."""
    chosen = set(map(id, wanted))
    fits: dict[str, list[tuple[Labels, Record]]] = {}
    for labels, record in results.records(lambda labels: id(labels) in chosen):
        if record is not None and record["status"] == "ok" and record["n_images"] > 1:
            fits.setdefault(labels["analysis"], []).append((labels, record))
    return fits


def _of_analyses(
    results: Results, analysis: str | None, method: str | None, by: Mapping[str, str]
) -> list[_Fit]:
    """Unless a method is asked for they are the convolutions, or else the log-linear fits."""
    chosen = select(results, analysis, method, by)
    kernels = [labels for labels in chosen if METHODS[labels["method"]].has_kernel]
    slopes = [labels for labels in chosen if labels["method"] == "loglinear"]
    fits = _shared(results, chosen) if method else _shared(results, kernels) or _shared(results, slopes)
    if not fits:
        raise InputError(
            "None of these fits shares its β between images, and a β from one image does not predict others. "
            'It takes several images, and an analysis with by = [] and the method "smooth" or "loglinear".'
        )
    return [
        _Fit(
            {"analysis": title, **labels["by"], "method": labels["method"]},
            results.details["analyses"][title]["covariate"],
            partial(full_map, labels, record),
        )
        for title, own in fits.items()
        for labels, record in own
    ]


def _regression_map(model: FittedModel, at: Mapping[str, Any], inputs: Any) -> Floats:
    values, offset, mask = inputs
    scene = scene_for(model, check_image(values), math.inf, log_base(values.shape[:-1], offset, mask))
    return density(model, scene, at, None)


def _cells(model: FittedModel, by: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """Each combination of levels that has data and agrees with `by`, which can fix numbers too."""
    try:
        at = {name: float(value) if name in model.design.means else value for name, value in by.items()}
    except ValueError:
        raise InputError(f"--by needs a number for {some(by.keys() & model.design.means.keys())}.") from None
    parameters_at(model, at)  # refuses an unknown column or level, and a number outside the data
    cells = pd.DataFrame(model.support.cells).to_dict("records") or [{}]
    return (
        {str(name): level for name, level in cell.items()} | at
        for cell in cells
        if all(cell.get(name, value) == value for name, value in at.items())
    )


def _of_regressions(results: Results, name: str | None, by: Mapping[str, str]) -> list[_Fit]:
    stored, fits = {answer.name: answer for answer in RegressionAnswer.stored(results)}, []
    if name is not None and name not in stored:
        raise InputError(f"There is no regression {name!r}. The results have {some(stored) or 'none'}.")
    for answer in stored.values() if name is None else [stored[name]]:
        if not (model := answer.result.model):
            raise InputError(f"The regression {answer.name!r} has no stored model. Run the study again.")
        if not model.spatial and name is None:
            continue
        if not model.spatial:
            raise InputError(f'The regression {name!r} makes no maps. That takes outcome = "location".')
        fits += [
            _Fit(
                {"regression": answer.name}
                | {f"by_{key}" if key in _COLUMNS else key: at[key] for key in at},
                answer.settings["covariate"],
                partial(_regression_map, model, at),
            )
            for at in _cells(model, by)
        ]
    if not fits and not by:
        raise InputError('No regression here makes maps. That takes outcome = "location".')
    if not fits:
        raise InputError("No fixation has all the values that --by gives. Leave one out.")
    return fits


def _chosen(
    results: Results, analysis: str | None, method: str | None, regression: str | None, by: Mapping[str, str]
) -> list[_Fit]:
    """With nothing named, the analyses' fits; or the regressions, if no analysis can predict."""
    if regression is not None:
        if analysis or method:
            raise InputError("Give --regression without --analysis and --method.")
        return _of_regressions(results, regression, by)
    try:
        return _of_analyses(results, analysis, method, by)
    except InputError:
        if analysis or method or not results.details.get("regressions"):
            raise
    return _of_regressions(results, None, by)


def _covariates(fitted_on: Sequence[str], maps: Sequence[Path], base: Path) -> list[str]:
    """The study's covariates, with the new images' folders in place of its own, if any are given."""
    own = [name for name in fitted_on if name not in BUILT_IN]
    if maps and len(maps) != len(own):
        raise InputError(
            f"The fit took {len(own)} folder(s) of maps, {own}. Give --maps once for each, in order."
        )
    replaced = {name: _with_label(given, name, base) for name, given in zip(own, maps, strict=False)}
    return [replaced.get(name, name) for name in fitted_on]


def _with_label(given: Path, fitted_on: str, base: Path) -> str:
    """New regions that have labels are chosen by the fit's label, unless they come with their own."""
    label = split_label(base, fitted_on)[1]
    if label is None and "#" in fitted_on and not resolve_path(base, fitted_on).exists():
        label = fitted_on.rpartition("#")[2]  # the study's own file has gone
    if label is not None and given.exists() and set(labels_in(given) or ()) - {""}:
        return f"{given.absolute()}#{label}"
    return str(given.absolute())


def _region_settings(
    results: Results, fitted_on: Sequence[str], used: Sequence[str]
) -> dict[str, RegionSettings]:
    """New regions are read as the study's were, and what it fitted as continuous maps stays so."""
    base = Path(results.details["folder"])
    stored = {
        resolve_path(base, name): RegionSettings(**settings)
        for name, settings in results.settings["data"].get("regions", {}).items()
    }
    settings = {}
    for old, new in zip(fitted_on, used, strict=True):
        default = RegionSettings()
        path = split_label(base, new)[0]
        if old not in results.details.get("regions", ()) and path.is_dir() and not drawing_files(path):
            default = RegionSettings(read_as="maps")
        settings[str(path)] = stored.get(split_label(base, old)[0], default)
    return settings


def _places(results: Results) -> list[ImageFile]:
    """Where the study's images stood on the screen."""
    return [
        ImageFile(name, None, tuple(image["size"]), boxes=tuple(map(tuple, image.get("boxes", ()))))
        for name, image in results.details["images"].items()
        if image["size"]
    ]


def _write(output: Output, fit: _Fit, name: str, inputs: Any) -> str:
    values = fit.map_of(inputs)
    path = output.array(values, *map(str, fit.labels.values()), name)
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
    regression: str | None = None,
) -> pd.DataFrame:
    """Write a map for each image and fit. Returns predictions.csv, with `attrs["warnings"]`."""
    results, rows = open_results(store), []
    fits, data = _chosen(results, analysis, method, regression, by), results.settings["data"]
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
    base, places = Path(results.details["folder"]), _places(results)
    options = Options(columns={role: name for role, name in data.get("columns", {}).items() if name})
    warnings = []
    with output_folder(out, "predict") as output:
        for fitted_on in dict.fromkeys(tuple(fit.covariates) for fit in fits):
            covariates = _covariates(fitted_on, maps, base)
            regions = _region_settings(results, fitted_on, covariates)
            finder = SourceFinder(base, mask_folder, offset_folder, data["domain"], regions, options)
            finder.open(covariates, files)
            for name, path in files.items():
                inputs = None
                for fit in (fit for fit in fits if tuple(fit.covariates) == fitted_on):
                    row = fit.labels | {"image": name}
                    try:
                        inputs = inputs or read_inputs(finder.find(name, path, covariates, places))
                        row |= {"status": "ok", "message": "", "file": _write(output, fit, name, inputs)}
                    except (InputError, EstimateError) as error:
                        row |= {"status": "failed", "message": str(error), "file": ""}
                    rows.append(row)
            warnings += finder.warnings
        output.table("predictions.csv", [table := pd.DataFrame(rows)])
    table.attrs["warnings"] = list(dict.fromkeys(warnings))
    return table
