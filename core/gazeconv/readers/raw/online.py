"""The files of online studies, as tables with a row a sample."""

from gazeconv.readers.options import Options
from gazeconv.readers.raw.gorilla import predictions
from gazeconv.readers.raw.jspsych import webgazer_samples
from gazeconv.readers.raw.signs import RawSamplesError
from gazeconv.readers.tables.columns import locate
from gazeconv.readers.tables.nested import WEBGAZER_DATA
from gazeconv.readers.tables.table import Table


def unpacked(table: Table, options: Options) -> Table:
    """Any other table is returned as it is."""
    expects_samples = options.detection or options.rows_are_fixations
    if expects_samples:
        return predictions(webgazer_samples(table))
    if locate(table.header, WEBGAZER_DATA) is not None and "x" not in options.chosen:
        raise RawSamplesError(table.path, f"jsPsych's {WEBGAZER_DATA}")
    return webgazer_samples(table)
