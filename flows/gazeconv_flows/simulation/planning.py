"""From a spec to its tasks. Everything that can be refused is refused here."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from gazeconv.arguments import check_whole
from gazeconv.covariates import BUILT_IN, LEARNED
from gazeconv.covariates.learned import saliency
from gazeconv.errors import EstimateError, InputError
from gazeconv.harmonics.frequencies import frequencies
from gazeconv.limits import MAX_COEFFICIENTS, MAX_REPLICATES
from gazeconv_flows.analysis.stored import find_fit, model_of
from gazeconv_flows.covariates.channels import channel_names
from gazeconv_flows.covariates.layers import File
from gazeconv_flows.inputs.settings import read_settings, resolve_path
from gazeconv_flows.job import Plan, Task, fingerprint
from gazeconv_flows.simulation.replicate import Cell, Picture, complex_terms, run_replicate, world
from gazeconv_flows.simulation.spec import PAPER_WINDOW, Beta, Spec
from gazeconv_flows.store import open_results

_MOST_PATTERNS = 1_200_000

# Raise it with any change to what a replicate gives, so that stores compute simulations again.
VERSION = "1"
CLUSTERING_VERSION = "2"  # of those that allow for clustering


def _stored_terms(beta: Beta, spec: Spec, base: Path, warnings: list[str]) -> np.ndarray:
    assert beta.results is not None
    place = beta.results if "://" in beta.results else resolve_path(base, beta.results)
    results = open_results(place)
    labels, record = find_fit(results, beta.analysis, beta.method, beta.by)
    model, fitted_on = model_of(record), results.details["analyses"][labels["analysis"]]["covariate"]
    if not hasattr(model, "spectrum_") or model.pad:
        raise InputError(
            f"A β to simulate must come from a penalty's fit without padding; {beta.method} is not."
        )
    if model.fit_.domain.name != "plane":
        raise InputError(
            f"The stored β is on the {model.fit_.domain.name}. Simulate it with gazeconv.Simulator."
        )
    if spec.image is None:
        raise InputError(
            "A stored β means little on another kind of picture. Set image = one of the study's."
        )
    if len(fitted_on) == 1 and fitted_on[0] not in BUILT_IN and spec.covariate == ("luminance",):
        warnings.append(f"β was fitted on the maps in {fitted_on[0]!r}; image is taken to be one of them.")
    elif tuple(fitted_on) != spec.covariate:
        raise InputError(
            f"The stored β was fitted on covariate = {list(fitted_on)}. Set the same in the spec."
        )
    if model.centre_bias:
        warnings.append("The stored fit's centre bias is not simulated: only its β is.")
    return np.asarray(model.spectrum_)


def _terms(name: str, spec: Spec, base: Path, warnings: list[str]) -> tuple[tuple[complex, ...], bool]:
    """A scenario's terms, and whether they are raw β_κ."""
    beta = spec.beta.get(name)
    if beta is not None and beta.results:
        return tuple(_stored_terms(beta, spec, base, warnings).ravel().tolist()), True
    if len(channel_names(spec.covariate)) > 1:
        raise InputError(
            f"Scenario {name!r} is for one channel. Name one covariate, or take β from a stored fit."
        )
    if beta is not None:
        terms = complex_terms(np.array(beta.coef), len(beta.coef) // 2)[0]
    else:
        terms = 0.3 + (0.15j if name == "b" else 0j) * frequencies(12)[:, 1]
    return tuple(terms.tolist()), spec.scale == "raw"


def _cells(spec: Spec, base: Path, warnings: list[str]) -> list[Cell]:
    file = None if spec.image is None else File.of(resolve_path(base, spec.image))
    picture = Picture(file, spec.covariate, spec.window or (None if file else PAPER_WINDOW))
    if 2 * max(size for _, size in spec.estimators) * len(channel_names(spec.covariate)) > MAX_COEFFICIENTS:
        raise InputError(f"n_frequencies makes more than {MAX_COEFFICIENTS:,} coefficients. Lower it.")
    truths = {name: _terms(name, spec, base, warnings) for name in spec.scenario_names}
    cells = []
    for name, process, expected in product(truths, spec.processes, spec.expected_points):
        thomas = (spec.n_parents, spec.spread) if process == "thomas" else None
        settings = tuple(spec.estimators), spec.adaptive, spec.clustering, spec.seed
        terms, raw = truths[name]
        cells.append(Cell(picture, name, terms, raw, process, expected, thomas, *settings))
        if thomas:
            world(cells[-1])[0].thomas_cost(*thomas)
    return cells


def _truths(cells: list[Cell]) -> dict[str, Any]:
    """Each scenario's ψ, and the |Z_κ| that turn ψ into β_κ, as the figures need them."""
    truths = {}
    for cell in cells:
        truth, scene = world(cell)
        terms = complex_terms(truth.coef, scene.spectrum.shape[1])
        truths[cell.scenario] = {
            "cos": terms.real.tolist(),
            "sin": terms.imag.tolist(),
            "scale": np.abs(scene.spectrum).tolist(),
            "raw": cell.raw,
        }
    return truths


def _ingredients(cell: Cell) -> dict[str, str]:
    picture = cell.picture
    return {
        "image": fingerprint([picture.file and picture.file.sha256, picture.covariates, picture.window]),
        "truth": fingerprint([cell.scenario, repr(cell.terms), cell.raw, cell.expected_points, cell.thomas]),
        "estimators": fingerprint([cell.estimators, cell.adaptive, cell.clustering]),
        "method version": CLUSTERING_VERSION if cell.clustering else VERSION,
    } | ({"learned map": saliency.version()} if LEARNED in picture.covariates else {})


def _tasks(cells: list[Cell], replicates: int) -> list[Task]:
    """Replicate by replicate, so that an unfinished run has about as many of each cell."""
    shared = [_ingredients(cell) for cell in cells]
    seconds = sum(0.01 + 0.02 * (size / 112) ** 2 for _, size in cells[0].estimators)
    return [
        Task(
            {
                "scenario": cell.scenario,
                "process": cell.process,
                "expected_points": cell.expected_points,
                "replicate": r,
            },
            ingredients | {"seed": f"{cell.seed}/{r}"},
            partial(run_replicate, cell, r),
            seconds,
            fits=len(cell.estimators),
        )
        for r in range(replicates)
        for cell, ingredients in zip(cells, shared, strict=True)
    ]


def plan(source: Path | None, options: Mapping[str, Any]) -> Plan:
    warnings: list[str] = []
    spec = Spec() if source is None else read_settings(source, Spec, warnings)
    if (replicates := options.get("replicates")) is not None:
        check_whole(replicates, "--replicates", 1, MAX_REPLICATES)
        spec = spec.model_copy(update={"replicates": replicates})
    try:
        cells = _cells(spec, Path() if source is None else source.parent, warnings)
        if len(cells) * spec.replicates > _MOST_PATTERNS:
            raise InputError(f"That is more than {_MOST_PATTERNS:,} patterns. Use fewer replicates or cells.")
        truths = _truths(cells)
    except (InputError, EstimateError) as error:
        raise InputError(f"{source}: {error}") from None
    file, shape = cells[0].picture.file, world(cells[0])[1].shape
    return Plan(
        title="paper" if source is None else source.stem,
        tasks=_tasks(cells, spec.replicates),
        default_out=Path("simulation.zarr").absolute() if source is None else source.with_suffix(".zarr"),
        settings=spec.model_dump(mode="json"),
        input_hashes={str(spec.image): file.sha256} if file else {},
        details={"estimators": spec.estimators, "truths": truths, "window": shape[::-1]},
        warnings=warnings,
        worker_paths=[file.path] if file else [],
    )
