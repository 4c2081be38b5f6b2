"""Small files that unpack to more than any study holds."""

import gzip
import io
import zipfile

import openpyxl
import pytest

from gazeconv import InputError, limits, read_fixations


def workbook_with_a_cell(path, n_bytes):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["x", "y", "note"], [1, 2, "HERE"]):
        book.active.append(row)
    book.save(saved)
    with (
        zipfile.ZipFile(saved) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            before, found, after = source.read(name).partition(b"HERE")
            with target.open(name, "w", force_zip64=True) as part:
                part.write(before)
                for _ in range(n_bytes // 2**20 * bool(found)):
                    part.write(b"a" * 2**20)
                part.write(after)


def test_a_huge_cell(tmp_path):
    workbook_with_a_cell(tmp_path / "f.xlsx", 9 * 2**20)
    with pytest.raises(InputError, match="cell of more than the limit"):
        read_fixations(tmp_path / "f.xlsx")


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_KEPT_ROWS", "rows to keep"),
        ("MAX_KEPT_BYTES", "GiB of text"),
        ("MAX_NESTED_BYTES", "times its size"),
    ],
)
def test_endless_rows(tmp_path, monkeypatch, limit, message):
    (tmp_path / "f.gz").write_bytes(gzip.compress(b"x,y\n" + b"1,2\n" * 100_000))
    monkeypatch.setattr(limits, limit, 5000)
    with pytest.raises(InputError, match=message):
        read_fixations(tmp_path / "f.gz")
