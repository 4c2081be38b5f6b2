"""How soon files that unpack to gigabytes are refused, with the address space capped at 4 GB. Linux only.

python tests/benchmarks/oversized.py
"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from core.readers.test_limits import workbook_with_a_cell


def write_rows(path, block):
    """2 GiB in all. Members of a gzip file may follow each other, so one is packed and repeated."""
    path.write_bytes(gzip.compress(b"subject,image,x,y\n") + gzip.compress(block) * (2**31 // len(block)))


def check(path):
    start = time.perf_counter()
    process = subprocess.Popen(
        [Path(sys.executable).with_name("gazeconv"), "check", path],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2),
    )
    message = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    print(
        f"{path.name}, {path.stat().st_size / 1e6:.0f} MB: exit {os.waitstatus_to_exitcode(status)}, "
        f"{time.perf_counter() - start:.1f} s wall, {usage.ru_utime + usage.ru_stime:.1f} s CPU, "
        f"{usage.ru_maxrss / 1e3:.0f} MB peak\n  {message.strip()}",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        workbook_with_a_cell(folder / "cell.xlsx", 3 * 2**30)
        write_rows(folder / "same_rows.csv.gz", b"s1,a.png,100,200\n" * 2**20)
        # These pack too poorly to be told by their size.
        rows = [b"s1,a.png,%d,200\n" % x for x in np.random.default_rng(0).integers(100, 104, 2**18)]
        write_rows(folder / "varied_rows.csv.gz", b"".join(rows))
        for path in sorted(folder.iterdir()):
            check(path)
