"""What is released keeps working: each line of surface.txt must stay true. Run this file to add new ones."""

import inspect
from pathlib import Path

import typer
from pydantic import BaseModel

import gazeconv
from gazeconv.comparison.result import EFFECTS, TESTS
from gazeconv.covariates import BUILT_IN
from gazeconv.regression import tables as of_models
from gazeconv.regression.result import RELIABILITY, SUBJECTS, TERMS, TERMS_MORE, TERMS_SCALED, Regression
from gazeconv_flows import load_fit
from gazeconv_flows.analysis.methods import METHODS
from gazeconv_flows.analysis.settings import Analysis
from gazeconv_flows.analysis.tables.columns import ORDER, SPECTRA
from gazeconv_flows.analysis.tables.differences import DIFFERENCES, METHOD_SCORES
from gazeconv_flows.analysis.tables.estimates import IMAGE_SCORES, SHAPES, SLOPES
from gazeconv_flows.analysis.tables.shapes import SHAPE
from gazeconv_flows.comparison.settings import ComparisonSettings
from gazeconv_flows.regression.settings import RegressionSettings
from gazeconv_flows.simulation.spec import Beta, Spec
from gazeconv_flows.study.settings import Study
from gazeconv_service.cli import build_app

PINNED = Path(__file__).with_name("surface.txt")


def of_function(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self":
            where = "keyword" if each.kind is each.KEYWORD_ONLY else f"at {place}"
            yield f"{name}({each.name}) {where}" + f" = {each.default!r}" * (each.default is not each.empty)


def of_object(name, value):
    if inspect.ismodule(value):
        for inner in value.__all__:
            yield from of_object(f"{name}.{inner}", getattr(value, inner))
    elif inspect.isclass(value):
        yield name
        for inner, method in inspect.getmembers(value, inspect.isfunction):
            if method.__module__.startswith("gazeconv") and (inner == "__init__" or inner[0] != "_"):
                if (method.__doc__ or "").startswith("Internal:"):
                    continue
                yield from of_function(f"{name}.{inner}", method)
    else:
        yield from of_function(name, value)


def of_command(name, command):
    yield name
    for each in command.params:
        yield f"{name} {each.opts[0]}" + " required" * each.required
    for inner, own in getattr(command, "commands", {}).items():
        yield from of_command(f"{name} {inner}", own)


def of_settings(name, model):
    for key, field in model.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            yield from of_settings(f"{name}.{key}", field.annotation)
        else:
            default = "required" if field.is_required() else field.get_default(call_default_factory=True)
            yield f"{name}.{key} = {default!r}"


def surface():
    tables = {"study": Study, "analysis": Analysis, "comparison": ComparisonSettings}
    tables |= {"regression": RegressionSettings, "spec": Spec, "spec.beta": Beta}
    names = {"method": METHODS, "covariate": BUILT_IN, "fits.csv": (*ORDER, *SHAPE), "spectra.csv": SPECTRA}
    names |= {"slopes.csv": SLOPES, "shapes.csv": SHAPES, "image_scores.csv": IMAGE_SCORES}
    names |= {"scores.csv": METHOD_SCORES, "differences.csv": DIFFERENCES}
    names |= {
        "comparisons.csv": TESTS,
        "effects.csv": EFFECTS,
        "terms.csv": (*TERMS, *TERMS_MORE, *TERMS_SCALED),
    }
    names |= {"subjects.csv": SUBJECTS, "reliability.csv": RELIABILITY}
    names |= {
        f"{name.lower()}.csv": getattr(of_models, name)
        for name in ("ESTIMATES", "CONTRASTS", "TESTS", "SPANS", "COVARIANCE")
    }
    return {
        *(
            line
            for name in ("estimates", "contrasts")
            for line in of_function(f"regress().{name}", getattr(Regression, name))
        ),
        *of_object("gazeconv", gazeconv),
        *of_object("gazeconv_flows.load_fit", load_fit),
        *of_command("$ gazeconv", typer.main.get_command(build_app())),
        *(line for name, model in tables.items() for line in of_settings(name, model)),
        *(f"{kind}: {name}" for kind, own in names.items() for name in own),
    }


def pinned():
    return set(PINNED.read_text("utf-8").splitlines())


def test_nothing_released_has_changed():
    assert sorted(pinned() - surface()) == []


def test_nothing_is_public_by_accident():
    assert sorted(surface() - pinned()) == []


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(pinned() | surface())) + "\n", "utf-8")
