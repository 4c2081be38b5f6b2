"""The columns of fits.csv that follow `analysis`, the `by` columns and `method`."""

from gazeconv.metrics.of_fits import SCORES
from gazeconv_flows.analysis.tables.shapes import SHAPE

TEXT = ("status", "message", "flags", "heldout_over", "slope_unit")
COUNTS = ("n_fixations", "n_dropped", "n_off_image", "n_images", "n_subjects", "n_nonzero", "n_folds")
NUMBERS = (
    "lambda",
    "share_frequencies",
    "df",
    "cbic",
    "log_likelihood",
    "intercept",
    "slope",
    "bandwidth",
    "radius",
    *SCORES,
    *(f"heldout_{score}" for score in SCORES),
    "seconds",
)
ORDER = (*TEXT[:3], *COUNTS[:-1], *NUMBERS[:-1], "heldout_over", "n_folds", "seconds", "slope_unit")
SPECTRA = ("channel", "kx", "ky", "beta_real", "beta_imag", "coef_cos", "coef_sin")
_PARTS = [f"{name}_{part}" for name in ("coef", "se", "lower", "upper") for part in ("cos", "sin", "real")]
_FILES = ("map", "file", "black", "white")  # in the lists of maps and predictions
# A `by` column with one of these names would overwrite a result.
RESERVED = frozenset({"analysis", "method", "x", "y", "duration_ms", "shape_channel", "shape_note"}).union(
    ORDER, SHAPE, SPECTRA, _PARTS, _FILES
)
