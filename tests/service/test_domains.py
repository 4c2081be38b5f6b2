"""Each domain, and constrained kernels, from the study file through the store to the report."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from scipy import ndimage

from gazeconv import ConstrainedConvolution, InputError, LogConvolution, Simulator, metrics
from gazeconv_flows import load_fit
from gazeconv_flows.engine import run_direct
from gazeconv_flows.study.planning import plan
from gazeconv_service.export import Extras, export
from gazeconv_service.intake.findings import examine
from gazeconv_service.predict import predict
from gazeconv_service.report import write_report
from small_study import SmallStudy

# The covariate's shape, the table's columns, the setting of the model's size, and the stored maps' axes.
DOMAINS = {
    "line": ((200,), ["x"], {"n_frequencies": 6}, ("x",)),
    "circle": ((180,), ["Angle (deg)"], {"n_frequencies": 6}, ("x",)),
    "volume": ((12, 16, 20), ["X", "Y", "Z"], {"n_frequencies": 13}, ("z", "y", "x")),
    "sphere": ((48, 96), ["longitude", "latitude"], {"degree": 5}, ("latitude", "longitude")),
    "panorama": ((48, 96), ["x", "y"], {"degree": 5}, ("latitude", "longitude")),
}


class DomainStudy:
    """Three covariates, each with 40 simulated points from each of three subjects."""

    def __init__(self, folder, domain):
        shape, self.columns, self.size, _ = DOMAINS[domain]
        self.folder, self.domain, self.covariates, self.points, frames = folder, domain, {}, {}, []
        (folder / "images").mkdir()
        for m, name in enumerate("abc"):
            field = ndimage.gaussian_filter(
                np.random.default_rng(m).normal(size=shape), max(shape) / 14, mode="wrap"
            )
            values = np.rint(255 * (field - field.min()) / np.ptp(field)).astype(np.uint8)
            if len(shape) == 2:
                Image.fromarray(values).save(folder / f"images/{name}.png")
            else:
                np.save(folder / f"images/{name}.npy", values / 255)
            self.covariates[name] = values / 255
            self.points[name] = Simulator(values, 300, spectrum=[2.0] * 4, domain=domain).poisson(m)[:120]
            written = np.degrees(self.points[name]) if domain == "circle" else self.points[name]
            frames.append(
                pd.DataFrame(written, columns=self.columns).assign(
                    subject=["s1", "s2", "s3"] * 40, image=name
                )
            )
        self.rows = pd.concat(frames, ignore_index=True)

    def write(self, analyses, geometry=None):
        geometry = 'angles = "degrees"' * (self.domain == "circle") if geometry is None else geometry
        self.rows.to_csv(self.folder / "points.csv", index=False)
        (self.folder / "study.toml").write_text(
            f'[data]\nfixations = "points.csv"\nimages = "images"\ndomain = "{self.domain}"\n'
            + 'covariate = "luminance"\n' * (self.covariates["a"].ndim == 2)
            + f"[data.geometry]\n{geometry}\n[output]\nresolution = 24\nscore_cells = 5000\n{analyses}"
        )
        return self.folder / "study.toml"


@pytest.mark.slow
@pytest.mark.parametrize("domain", DOMAINS)
def test_from_the_study_file_to_the_report(domain, tmp_path):
    study, store = DomainStudy(tmp_path, domain), tmp_path / "results.zarr"
    size = "{} = {}".format(*next(iter(study.size.items())))
    path = study.write(
        f'[[analysis]]\nmethods = ["lasso", "loglinear", "centre_bias"]\n'
        f'standard_errors = "poisson"\n{size}\n'
        f'[[analysis]]\nby = ["subject"]\nmethods = ["ridge", "rhohat"]\nfolds = 3\n{size}\n'
    )
    findings = examine(path, None, 3)
    assert (findings.fits, findings.ledger["kept"], findings.warnings) == (15, 360, [])
    assert findings.sheet.exists()
    run_direct("study", path, store, workers=0)
    _, notes = export(str(store), tmp_path / "out", Extras(maps="npy"))
    fits = pd.read_csv(tmp_path / "out/fits.csv")
    assert (fits["status"] == "ok").all() and not notes
    assert fits.query("method == 'ridge'")["heldout_information_gain"].mean() > 0

    direct = LogConvolution(**study.size).fit(study.points["a"], study.covariates["a"], domain=domain)
    stored = load_fit(store, "per_image", "lasso", image=fits["image"][0])
    np.testing.assert_allclose(stored.coef_, direct.coef_, atol=1e-6)
    assert fits["auc"][0] == pytest.approx(
        metrics.auc(direct.intensity(), study.points["a"], domain=domain), abs=0.01
    )
    maps = pd.read_csv(tmp_path / "out/maps.csv")
    np.testing.assert_allclose(np.load(tmp_path / "out" / maps["file"][1]), direct.intensity(), rtol=1e-4)
    spectra = pd.read_csv(tmp_path / "out/spectra.csv")[: len(direct.spectrum_)]
    np.testing.assert_allclose(spectra["beta_real"], direct.spectrum_.real, atol=1e-4)
    np.testing.assert_array_equal(spectra.filter(["kx", "ky", "kz", "degree"]), direct.frequencies_)

    group = xr.open_zarr(store, group="per_image").isel(unit=0).sel(estimator="lasso")
    assert group["intensity"].dims == DOMAINS[domain][3]
    np.testing.assert_allclose(
        group["intensity"], direct.intensity(shape=group["intensity"].shape), rtol=1e-4
    )
    np.testing.assert_allclose(group["kernel"][0], direct.kernel(group["kernel"].shape[1:]), atol=1e-3)
    np.testing.assert_allclose(group["std_error"].values.ravel(), direct.inference().std_error, rtol=1e-4)

    assert (predict(str(store), tmp_path / "images", tmp_path / "new", by={})["status"] == "ok").sum() == 9
    page = write_report(str(store)).read_text()
    assert page.count('alt="The covariate, maps, kernels and λ paths"') == 6
    assert "Kernels side by side" in page and "Not all can be shown" not in page


def test_the_default_analyses_suit_the_domain(tmp_path):
    made = plan(DomainStudy(tmp_path, "volume").write(""), {})
    assert "kde" not in {task.labels["method"] for task in made.tasks}
    assert made.details["analyses"]["per_image"]["n_frequencies"] == 62


def test_points_outside_a_volume_are_dropped_and_counted(tmp_path):
    study = DomainStudy(tmp_path, "volume")
    study.rows.loc[[0, 1], "Z"] = [12.5, np.nan]
    assert examine(study.write(""), None, 0).ledger["dropped"] == {"off the image": 1, "no coordinates": 1}


def test_radians_are_asked_about_and_then_give_the_same_points(tmp_path):
    study = DomainStudy(tmp_path, "sphere")
    expected = examine(study.write(""), None, 0).fixations[["x", "y"]]
    study.rows[study.columns] = np.radians(study.rows[study.columns])
    with pytest.raises(InputError, match="may be radians"):
        plan(study.write(""), {})
    np.testing.assert_allclose(
        examine(study.write("", 'angles = "radians"'), None, 0).fixations[["x", "y"]], expected
    )


def test_a_latitude_past_the_pole_names_its_line(tmp_path):
    study = DomainStudy(tmp_path, "sphere")
    study.rows.loc[5, "latitude"] = 91
    with pytest.raises(InputError, match=r"points.csv, line 7: the latitude is 91°"):
        plan(study.write(""), {})


def test_a_covariate_of_the_wrong_rank_is_named(tmp_path):
    study = DomainStudy(tmp_path, "volume")
    np.save(tmp_path / "images/b.npy", np.ones((16, 20)))
    assert any(
        "b.npy has shape (16, 20), but this domain needs" in line
        for line in plan(study.write(""), {}).warnings
    )


@pytest.mark.parametrize(
    ("domain", "analyses", "geometry", "message"),
    [
        (
            "sphere",
            '[[analysis]]\nmethods = ["constrained"]',
            "",
            'does not support the method "constrained"',
        ),
        ("sphere", "[[analysis]]\nn_frequencies = 12", "", "does not support n_frequencies"),
        ("sphere", "[[analysis]]\npad = 1", "", "does not support pad"),
        ("sphere", "", "screen = [800, 600]", "geometry.screen has no meaning"),
        ("line", '[[analysis]]\nmethods = ["kde"]', "", 'does not support the method "kde"'),
        ("line", "[[analysis]]\ndegree = 4", "", "does not support degree"),
        ("line", '[[analysis]]\ncovariate = "edges"', "", "is for pictures"),
        ("line", "[[analysis]]\nconstraints.radius = 20", "", "add it to methods"),
        ("line", '[[comparison]]\nby = "subject"', "", "does not support ..comparison"),
        ("circle", "", "", "needs angles"),
    ],
)
def test_what_a_domain_does_not_support_is_refused(domain, analyses, geometry, message, tmp_path):
    with pytest.raises(InputError, match=message):
        plan(DomainStudy(tmp_path, domain).write(analyses, geometry), {})


@pytest.mark.slow
def test_a_constrained_kernel_beside_the_lasso(tmp_path):
    study = SmallStudy(tmp_path)
    study.rows = study.rows.query("image != 'd.png'")
    fits = study.run(
        'by = []\nmethods = ["lasso", "constrained"]\nfolds = 3\nn_frequencies = 12\n'
        "constraints = { radius = 16, decreasing = true, n_frequencies = 144 }"
    )
    assert fits["radius"].tolist()[1] == 16 and fits["heldout_information_gain"][1] > 0
    names = ["a.png", "b.png", "c.png"]
    direct = ConstrainedConvolution(16, decreasing=True, n_frequencies=144)
    direct.fit([study.points(f"image == '{name}'") for name in names], [study.images[name] for name in names])
    np.testing.assert_allclose(
        load_fit(study.store, method="constrained").kernel(), direct.kernel(), atol=1e-3
    )
    group = xr.open_zarr(study.store, group="whole_study")
    assert group["kernel"].sel(estimator="constrained").min() == 0
    assert group["spectrum"].notnull().sum("frequency").values.ravel().tolist() == [12, 144]
    assert "radially decreasing. The radius (16) was fixed" in write_report(str(study.store)).read_text()


@pytest.mark.slow
def test_a_radius_on_the_circle_is_in_the_unit_of_its_angles(tmp_path):
    path = DomainStudy(tmp_path, "circle").write(
        '[[analysis]]\nby = []\nmethods = ["constrained"]\nconstraints.radius = 45'
    )
    run_direct("study", path, tmp_path / "results.zarr", workers=0)
    assert load_fit(tmp_path / "results.zarr").radius_ == pytest.approx(np.pi / 4)
