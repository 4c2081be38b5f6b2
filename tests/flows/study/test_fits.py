"""A study's results are the library's, and what cannot be fitted is accounted for."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

from gazeconv import CentreBias, InputError, KernelIntensity, LogConvolution, LogLinear, RhoHat, metrics
from gazeconv_flows import load_fit
from gazeconv_flows.analysis.stored import find_fit, full_map, read_inputs
from gazeconv_flows.questions.pictures import source_of
from gazeconv_flows.study import job
from gazeconv_flows.study.planning import plan

EVERY = 'methods = ["lasso", "ridge", "smooth", "loglinear", "rhohat", "kde", "covariate", "centre_bias"]'


@pytest.mark.slow
def test_fits_by_image_are_the_librarys(study):
    fits = study.run(f"{EVERY}\nfolds = 3").query("image == 'b.png'").set_index("method")
    rows, image = study.rows.query("image == 'b.png'"), study.images["b.png"]
    points, fold = rows[["x", "y"]].to_numpy(), rows["subject"].str[1].astype(int).to_numpy() % 3
    models = {name: LogConvolution(12, name) for name in ("lasso", "ridge", "smooth")}
    for name, model in (
        models | {"loglinear": LogLinear(), "rhohat": RhoHat(), "kde": KernelIntensity()}
    ).items():
        values = model.fit(points, image, subjects=rows["subject"]).intensity()
        np.testing.assert_allclose(
            load_fit(study.store, method=name, image="b.png").intensity(image), values, rtol=1e-4
        )
        # A study takes ρ at each point itself, and `metrics` at its pixel, which here is coarse.
        assert fits.auc[name] == pytest.approx(metrics.auc(values, points), abs=0.008)
        others = study.points("image != 'b.png'") * np.repeat(
            [[1, 1], [1, 1], [64 / 50, 48 / 60]], 120, axis=0
        )
        assert fits.shuffled_auc[name] == pytest.approx(
            metrics.shuffled_auc(values, points, others), abs=0.015
        )
        gains = [
            model.fit(points[fold != f], image, subjects=rows["subject"][fold != f]).score(points[fold == f])
            for f in range(3)
        ]
        assert fits.heldout_information_gain[name] == pytest.approx(np.mean(gains), abs=0.02)
    assert fits.auc["covariate"] == pytest.approx(metrics.auc(image, points))
    assert (fits.n_fixations == 120).all()
    assert (fits.heldout_over == "subjects").all()


@pytest.mark.slow
def test_a_shared_fit_holds_out_whole_images(study):
    (fit,) = study.run('by = []\nmethods = ["ridge"]\nfolds = 2\ncentre_bias = true').itertuples()
    points, images = (
        [study.points(f"image == '{name}'") for name in study.images],
        list(study.images.values()),
    )
    model = LogConvolution(12, "ridge", centre_bias=True)
    np.testing.assert_allclose(load_fit(study.store).coef_, model.fit(points, images).coef_, atol=1e-6)
    gains = [
        model.fit(points[1 - f :: 2], images[1 - f :: 2]).score(points[f::2], images[f::2]) for f in range(2)
    ]
    assert fit.heldout_information_gain == pytest.approx(np.mean(gains), abs=0.02)
    assert (fit.n_images, fit.n_subjects, fit.heldout_over) == (4, 6, "images")


@pytest.mark.slow
@pytest.mark.parametrize("by", ['["image"]', "[]"])
def test_nothing_of_a_fold_reaches_the_fit_that_it_scores(study, by, monkeypatch):
    from gazeconv_flows.analysis.fitting import fit

    maps, evaluate = [], fit.evaluate_each

    def recording(model, patterns, everything):
        maps.append(model.surface.on_cells(patterns[0].scene))
        return evaluate(model, patterns, everything)

    monkeypatch.setattr(fit, "evaluate_each", recording)
    analysis = f"by = {by}\n{EVERY}\nfolds = 2\ncentre_bias = true"
    study.run(analysis)
    before, maps[:] = maps[:], []
    moved = study.rows.eval(
        "subject in ['s0', 's2', 's4']" if "image" in by else "image in ['a.png', 'c.png']"
    )
    study.rows.loc[moved, ["x", "y"]] *= 0.8
    study.run(analysis)
    # Each fit is scored whole, then on fold 0, whose points were moved, then on fold 1.
    same = np.reshape([np.array_equal(a, b) for a, b in zip(before, maps, strict=True)], (-1, 8, 3))
    assert same[:, :, 1].all()
    assert not same[:, [1, 2, 3, 4, 5, 7], ::2].any()


@pytest.mark.slow
def test_on_one_image_the_centre_bias_comes_from_the_others(study):
    study.run('methods = ["ridge", "centre_bias"]\ncentre_bias = true')
    others = ["b.png", "c.png", "d.png"]
    centre = CentreBias().fit(
        [study.points(f"image == '{n}'") for n in others], [study.images[n] for n in others]
    )
    np.testing.assert_allclose(
        load_fit(study.store, method="centre_bias", image="a.png").coef_, centre.coef_, atol=1e-6
    )
    image = study.images["a.png"]
    model = LogConvolution(12, "ridge").fit(
        study.points("image == 'a.png'"), image, offset=np.log(centre.intensity(image))
    )
    inputs = read_inputs(source_of(study.results, "per_image", "a.png"))
    found = full_map(*find_fit(study.results, None, "ridge", {"image": "a.png"}), inputs)
    np.testing.assert_allclose(found, model.intensity(), rtol=1e-3)


@pytest.mark.slow
def test_the_store_opens_in_xarray_with_labels(study):
    fits = study.run(
        'by = ["group", "image"]\nmethods = ["lasso", "kde"]\nstandard_errors = "subjects"',
        'name = "_a/b"\nby = []',
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = xr.open_datatree(study.store, engine="zarr").load()
    assert set(tree.children) == {"per_group_image", "%5Fa%2Fb"}
    own = tree["per_group_image"].sel(unit="B / d.png", estimator="lasso")
    model = LogConvolution(12).fit(study.points("group == 'B' and image == 'd.png'"), study.images["d.png"])
    np.testing.assert_allclose(own["spectrum"][0], model.spectrum_, atol=1e-5)
    np.testing.assert_allclose(own["kernel"][0], model.kernel((64, 64)), atol=1e-4)
    np.testing.assert_allclose(own["intensity"], model.intensity(shape=(64, 64)), rtol=1e-4)
    np.testing.assert_allclose(own["path_cbic"].dropna("step"), model.path_.cbic, atol=1e-3)
    assert own["std_error"].count() == np.count_nonzero(model.coef_)
    assert own["auc"] == fits.query("group == 'B' and image == 'd.png' and method == 'lasso'").auc.item()
    assert "images/d.png" in tree.attrs["provenance"]["input_hashes"]


@pytest.mark.slow
def test_bad_images_and_thin_units_do_not_stop_the_rest(study):
    (study.folder / "images/b.png").write_bytes((study.folder / "images/b.png").read_bytes()[:200])
    study.rows = study.rows.drop(study.rows.query("image == 'c.png'").index[2:])
    study.rows.loc[:2, "x"] = 1000
    study.rows.loc[9999] = ["late", "a.png", 5, 5, 100, "A"]
    fits = study.run(
        'methods = ["lasso"]\nfolds = 10', 'by = ["subject"]\nmethods = ["ridge"]', 'by = ["grup"]'
    )
    by_image = fits.query("analysis == 'per_image'").set_index("image")
    assert by_image.status.tolist() == ["ok", "failed", "skipped", "ok"]
    assert "b.png" in by_image.message["b.png"]
    assert "Too few fixations: 2" in by_image.message["c.png"]
    assert "more folds (10) than subjects (6)" in by_image.message["d.png"]
    assert (by_image.n_off_image["a.png"], by_image.n_fixations["a.png"]) == (3, 118)
    by_subject = fits.query("analysis == 'per_subject'").set_index("subject")
    assert (by_subject.status["late"], by_subject.status["s1"], by_subject.n_dropped["s1"]) == (
        "skipped",
        "ok",
        20,
    )
    assert fits.query("analysis == 'per_grup'").message.str.contains("Did you mean 'group'").all()
    assert any(re.search(r"2 of \d+ fits skipped", note) for note in job.summary(study.results).notes)


@pytest.mark.slow
def test_the_labs_own_maps_masks_and_offsets(study):
    for folder in ("maps", "masks", "offsets"):
        (study.folder / folder).mkdir()
    for name, image in study.images.items():
        mask = np.ones(image.shape, bool)
        mask[:, :10] = False
        Image.fromarray(mask).save(study.folder / "masks" / name)
        np.save(study.folder / "offsets" / name.replace("png", "npy"), -image)
        values = {"a.png": image**2, "b.png": image.repeat(2, 0).repeat(2, 1), "c.png": image[:, :48]}.get(
            name
        )
        if values is not None:
            np.save(study.folder / "maps" / name.replace("png", "npy"), values)
    data = 'covariate = "maps"\nmasks = "masks"\noffsets = "offsets"'
    fits = study.run('methods = ["ridge"]\nweight_by_duration = true', data=data).set_index("image")
    assert fits.status.tolist() == ["ok", "ok", "failed", "failed"]
    assert "aspects differ" in fits.message["c.png"]
    assert "no map for d.png" in fits.message["d.png"]
    for name, power in (("a.png", 2), ("b.png", 1)):
        rows, image = study.rows.query(f"image == '{name}' and x >= 10"), study.images[name]
        window = {"offset": -image, "mask": np.indices(image.shape)[1] >= 10}
        model = LogConvolution(12, "ridge").fit(
            rows[["x", "y"]], image**power, weights=rows["duration_ms"], **window
        )
        np.testing.assert_allclose(load_fit(study.store, image=name).coef_, model.coef_, atol=1e-4)
        assert fits.n_dropped[name] == 120 - len(rows) > 0


@pytest.mark.slow
def test_a_rerun_fits_only_what_changed(study):
    analyses = 'methods = ["lasso", "kde"]', 'by = ["subject"]\nmethods = ["lasso"]'
    first = study.run(*analyses)
    study.rows = study.rows.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(study.run(*analyses), first)
    assert study.outcome.computed == 0
    study.run(analyses[0] + "\nadaptive = false", analyses[1])
    assert study.outcome.computed == 4
    study.rows = pd.concat(
        [study.rows, study.rows.query("subject == 's0' and image == 'a.png'").assign(subject="s9", x=9.0)]
    )
    study.run(*analyses)
    assert study.outcome.computed == 3


@pytest.mark.slow
def test_the_default_analyses_give_the_papers_table(study):
    fits, tables = study.run(), job.summary(study.results).further
    assert fits.groupby("analysis").size().to_dict() == {"per_image": 28, "per_subject": 42}
    assert (fits.status == "ok").all()
    assert fits.heldout_auc.notna().all()
    shown = tables["per_image: AUC on held-out subjects"].set_index("method").loc["ridge", "c.png"]
    held_out = fits.query("image == 'c.png' and method == 'ridge'").heldout_auc.item()
    assert shown == f"{held_out:.3f}"
    assert job.picture(study.results).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ("n_frequencys = 3", "n_frequencies"),
        ('methods = ["laso"]', "Did you mean 'lasso'"),
        ("methods = []", "at least one"),
        ("folds = 1", "from 2 up"),
        ("n_frequencies = 1000000", "2112|2,112"),
        ('by = ["sujet"]', "Did you mean 'subject'"),
        ('covariate = "salience"', "Did you mean 'saliency'"),
        ("[[analysis]]", "twice"),
    ],
)
def test_a_bad_study_file_is_refused_before_any_work(study, analysis, message):
    with pytest.raises(InputError, match=message):
        study.run(analysis)
    assert not study.store.exists()


@pytest.mark.slow
def test_asking_for_a_fit_that_is_not_there(study):
    study.run('methods = ["kde"]')
    with pytest.raises(InputError, match="4 stored fits match"):
        load_fit(study.store)
    with pytest.raises(InputError, match=r"Did you mean 'a\.png'"):
        load_fit(study.store, image="a.pn")


def test_a_guess_at_the_study_files_code_page_is_said(study):
    source = study.write('name = "café"')
    source.write_bytes(source.read_text("utf-8").encode("cp1252"))
    (warning,) = plan(source, {}).warnings
    assert "café" in warning
    assert warning.endswith("save it as UTF-8.")


@pytest.mark.slow
def test_a_fit_on_one_image_borrows_its_centre_bias_whatever_it_is_by(study):
    study.rows["scene"] = study.rows["image"].str[0]
    methods = 'methods = ["centre_bias", "loglinear"]\ncentre_bias = true\nfolds = 2'
    fits = study.run(methods, f'by = "scene"\n{methods}')
    by_image, by_scene = fits["heldout_information_gain"].to_numpy().reshape(2, -1)
    np.testing.assert_array_equal(by_image, by_scene)
    assert (fits["message"] == "").all()
    study.rows = study.rows.query("image == 'a.png'")
    assert study.run(methods)["message"].str.contains("fitted to this image").all()


@pytest.mark.slow
def test_names_that_the_store_or_the_exports_use(study):
    study.rows["zarr.json"] = study.rows["file"] = study.rows["group"]
    fits = study.run('name = "zarr.json"\nby = "zarr.json"\nmethods = "kde"', 'by = "file"\nmethods = "kde"')
    assert list(fits["status"]) == ["ok", "ok", "failed"]
    assert "Rename" in fits["message"].iloc[-1]
    assert xr.open_zarr(study.store, group="%7Aarr.json").sizes["unit"] == 2
