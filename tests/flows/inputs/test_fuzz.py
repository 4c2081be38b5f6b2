"""Damaged files give a result or an InputError, and nothing else.

Each test first reads the undamaged file, and then checks the damaged copies that were not refused.
GAZECONV_TEST_FUZZ sets the least number of damaged copies of each kind of file.
"""

import gzip
import json
import os
import random
import re
import zlib
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

from core.readers import gaze, programs, sample_writers, vendors
from gazeconv import InputError, read_image
from gazeconv_flows.inputs.dataset import load_data
from gazeconv_flows.inputs.settings import DataSettings, Settings, read_settings

ROUNDS = int(os.environ.get("GAZECONV_TEST_FUZZ", 12))
MOST_EXTRA_ROUNDS = 300
PIECES = [b"", *(bytes([byte]) for byte in b'",;\t\n\r .-0\xff\xc3\0\\[]#=x')]
PIECES += [b"-1", b"1e308", b"-1e308", b"1e-320", b"inf", b"nan", b"9" * 30, b"image", b"subject", b"../"]


def damaged(content, seed):
    chance = random.Random(seed)
    parts = re.split(rb"([\t,\n ])", content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, other = (int(len(parts) * chance.random() ** 2) for _ in range(2))
        move = chance.randrange(8)
        if move < 4:
            parts[at] = chance.choice(PIECES)
        elif move == 4:
            parts[at] = parts[other]
        elif move == 5:
            cut = chance.randint(0, len(parts[at]))
            parts[at] = parts[at][:cut] + chance.randbytes(1) + parts[at][cut + 1 :]
        elif move == 6:  # a value that is wrong wherever it occurs
            piece = chance.choice(PIECES)
            parts = [piece if part == parts[at] else part for part in parts]
        else:
            parts = parts[: at + 1]
    return b"".join(parts)


def damaged_png(content, seed):
    """A PNG's checksums stop damage early. So every other copy has a wrong byte under correct checksums."""
    if seed % 2:
        return damaged(content, seed)
    start = content.index(b"IDAT") + 4
    end = start + int.from_bytes(content[start - 8 : start - 4])
    rows = bytearray(zlib.decompress(content[start:end]))
    rows[random.Random(seed).randrange(len(rows))] ^= 0xFF
    packed = zlib.compress(rows)
    chunk = len(packed).to_bytes(4) + b"IDAT" + packed + zlib.crc32(b"IDAT" + packed).to_bytes(4)
    return content[: start - 8] + chunk + content[end + 4 :]


def unpacked(content, seed):
    """The text of a UTF-16 file, and mostly of a gzipped one, so that damage falls on its cells."""
    if content.startswith(b"\xff\xfe"):
        return content.decode("utf-16").encode()
    if content.startswith(b"\x1f\x8b") and seed % 3:
        return gzip.decompress(content)
    return content


def read_damaged_copies(paths, read, rounds=ROUNDS, damage=damaged):
    """What `read(seed)` gives for the copies that it accepts, with each of the files damaged in turn.

    It goes on past `rounds` until a copy is accepted, so the caller always has a result to check.
    """
    results = []
    for seed in range(rounds + MOST_EXTRA_ROUNDS):
        path = paths[seed % len(paths)]
        whole = path.read_bytes()
        content = unpacked(whole, seed)
        copy = damage(content, seed)
        if copy != content:
            path.write_bytes(copy)
            with suppress(InputError):
                results.append(read(seed))
            path.write_bytes(whole)
        if results and seed + 1 >= rounds:
            return results
    pytest.fail("Every damaged copy was refused, so no result was checked.")


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def load_export(folder, settings, seed=0):
    filters = {"drop_first_fixation": True, "min_duration_ms": 80} if seed % 2 else {}
    return load_data(DataSettings(images="images", filters=filters, **settings), folder, force=True)


def check_damaged_exports(paths, folder, settings, rounds):
    for data in read_damaged_copies(paths, partial(load_export, folder, settings), rounds):
        usable = sum(not data.images[name].problem for name in data.fixations["image"])
        assert usable == data.ledger["kept"] == data.ledger["rows"] - sum(data.ledger["dropped"].values())
        json.dumps(data.ledger, allow_nan=False)
        for row in data.fixations.itertuples():
            size = data.images[row.image].size
            assert size is None or (0 <= row.x <= size[1] and 0 <= row.y <= size[0])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("write", vendors.WRITERS | programs.WRITERS, ids=lambda write: write.__name__)
def test_exports(tmp_path, write):
    study = vendors.simulate(per_trial=2)
    settings = write(study, tmp_path)
    paths = files_in(tmp_path)
    vendors.write_images(tmp_path / "images")

    undamaged = load_export(tmp_path, settings).fixations.sort_values(["subject", "image"], kind="stable")
    np.testing.assert_allclose(undamaged[["x", "y"]], study[["x", "y"]], atol=1e-6)

    check_damaged_exports(paths, tmp_path, settings, ROUNDS if write in vendors.WRITERS else ROUNDS // 2)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("write", sample_writers.WRITERS, ids=lambda write: write.__name__)
def test_samples(tmp_path, write):
    samples, truth = gaze.simulate(n_fixations=3, rate=60)
    detection = {"method": ("velocity", "i2mc")[len(write.__name__) % 2]}
    settings = write(samples, tmp_path) | {"detection": detection}
    paths = files_in(tmp_path)
    vendors.write_images(tmp_path / "images")

    undamaged = load_export(tmp_path, settings).fixations
    on_screen = undamaged[["x", "y"]].to_numpy() / vendors.SIZES[sample_writers.IMAGE] * vendors.SCREEN
    np.testing.assert_allclose(on_screen, truth[["x", "y"]], atol=1.5)

    check_damaged_exports(paths, tmp_path, settings, ROUNDS // 2)


@pytest.mark.slow
def test_stimuli(load, tmp_path):
    def read(seed):
        return load("image,x,y\n7,5,5\n12,6,6\n", stimuli="s.csv", force=True)

    path = tmp_path / "s.csv"
    path.write_bytes(b'id,file,note\n7,a.png,"a, b"\n12,b.png,c\n')
    undamaged = read(0)
    assert [undamaged.images[name].size for name in undamaged.fixations["image"]] == [(300, 400), (400, 200)]
    for data in read_damaged_copies([path], read):
        assert len(data.fixations) == 2


def test_participants(load, tmp_path):
    def read(seed):
        return load("subject,image,x,y\n007,a,5,5\nNA,a,6,6\n", participants="p.csv")

    path = tmp_path / "p.csv"
    path.write_bytes(b'subject,group,note\n007,old,"a, b"\nNA,young,c\n')
    assert list(read(0).fixations["group"]) == ["old", "young"]
    for data in read_damaged_copies([path], read):
        assert len(data.fixations) == 2


class Study(Settings):
    data: DataSettings


@pytest.mark.usefixtures("load")
def test_study_files(tmp_path):
    def read(seed):
        return load_data(read_settings(path, Study).data, tmp_path)

    (tmp_path / "f.csv").write_text("subject,image,x,y\n007,a,500,400\n")
    path = tmp_path / "s.toml"
    path.write_bytes(
        b'[data]\nfixations = [ "f.csv" , "*.csv" ]\nimages = ".\\images"\nencoding = "cp1252"\n'
        b"[data.geometry]\n"
        b'screen = [ 1024 , 768 ]\nplacement = "fitted"\nscreen_width_cm = 40\nviewing_distance_cm = 60\n'
        b'[data.filters]\nkeep = { subject = [ "007" ] }\n'
    )
    np.testing.assert_allclose(read(0).fixations[["x", "y"]], np.array([[500, 400]]) * 400 / 1024)
    for data in read_damaged_copies([path], read, ROUNDS * 5):
        assert data.ledger["rows"] == 1


PIXELS = np.random.default_rng(0).integers(0, 256, (12, 16, 3), dtype=np.uint8)


def write_image(path):
    """Returns the values that the file should give."""
    if path.name == "deep.tif":
        tifffile.imwrite(path, PIXELS[..., 0] / 7)
        return PIXELS[..., 0] / 7
    if path.suffix == ".npy":
        np.save(path, PIXELS)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, {"map": PIXELS}, do_compression=True)
    else:
        Image.fromarray(PIXELS).save(path)
    if path.suffix in (".jpg", ".webp"):  # which are lossy
        with Image.open(path) as saved:
            return np.asarray(saved) / 255
    return PIXELS / 255


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.webp", "deep.tif", "a.npy", "a.mat"])
def test_images(tmp_path, name):
    path = tmp_path / name
    expected = write_image(path)
    np.testing.assert_array_equal(read_image(path), expected)
    damage = damaged_png if name == "a.png" else damaged
    for values in read_damaged_copies([path], lambda seed: read_image(path), damage=damage):
        assert values.size and np.isfinite(values).all()
