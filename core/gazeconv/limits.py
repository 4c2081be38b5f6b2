"""The largest inputs gazeconv accepts. Each is checked before memory is set aside for it."""

MAX_FILE_BYTES = 20 * 2**30
MAX_KEPT_ROWS = 5_000_000  # fixations, in a file or a study; samples that stream by do not count
MAX_KEPT_BYTES = 2**30  # of their text, with 8 bytes for each cell
MAX_LINE_BYTES = 4 * 2**20  # and so of a cell
MAX_NESTED_BYTES = (
    256 * 2**20
)  # JSON, MATLAB and Excel 97 files, and a workbook's strings: all are read whole
MAX_EXPANSION = 150  # on unzipping past MAX_NESTED_BYTES; trackers' exports expand some 5 to 30 times
MAX_IMAGE_PIXELS = 150_000_000
MAX_FREQUENCIES = 2_112  # 32 whole rings
MAX_LINE_FREQUENCIES = 512
MAX_DEGREE = 64  # on the sphere
MAX_CHANNELS = 64
MAX_COEFFICIENTS = 8_448  # 2 × frequencies × channels; a Hessian of this order takes 570 MB
MAX_REPLICATES = 100_000
MAX_EXPECTED_POINTS = 10_000_000
