"""Damaged files give a result or an InputError, and nothing else.

GAZECONV_TEST_FUZZ sets the number of damaged copies of each kind of file.
"""

import gzip
import json
import os
import random
import re
from contextlib import suppress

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


def check_damaged_copies(folder, settings, rounds):
    """Each of the files in turn, be it the table or one beside it."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    vendors.write_images(folder / "images")
    for seed in range(rounds):
        path = paths[seed % len(paths)]
        whole = path.read_bytes()
        content = whole.decode("utf-16").encode() if whole.startswith(b"\xff\xfe") else whole
        zipped = whole.startswith(b"\x1f\x8b") and seed % 3
        path.write_bytes(damaged(gzip.decompress(content) if zipped else content, seed))
        filters = {"drop_first_fixation": True, "min_duration_ms": 80} if seed % 2 else {}
        with suppress(InputError):
            data = load_data(DataSettings(images="images", filters=filters, **settings), folder, force=True)
            usable = sum(not data.images[name].problem for name in data.fixations["image"])
            assert usable == data.ledger["kept"] == data.ledger["rows"] - sum(data.ledger["dropped"].values())
            json.dumps(data.ledger, allow_nan=False)
            for row in data.fixations.itertuples():
                size = data.images[row.image].size
                assert size is None or (0 <= row.x <= size[1] and 0 <= row.y <= size[0])
        path.write_bytes(whole)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("write", vendors.WRITERS | programs.WRITERS, ids=lambda write: write.__name__)
def test_exports(tmp_path, write):
    rounds = ROUNDS if write in vendors.WRITERS else ROUNDS // 2
    check_damaged_copies(tmp_path, write(vendors.simulate(per_trial=2), tmp_path), rounds)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("write", sample_writers.WRITERS, ids=lambda write: write.__name__)
def test_samples(tmp_path, write):
    detection = {"method": ("velocity", "i2mc")[len(write.__name__) % 2]}
    settings = write(gaze.simulate(n_fixations=3, rate=60)[0], tmp_path)
    check_damaged_copies(tmp_path, settings | {"detection": detection}, ROUNDS // 2)


def test_stimuli(load, tmp_path):
    for seed in range(ROUNDS):
        (tmp_path / "s.csv").write_bytes(damaged(b'id,file,note\n7,a.png,"a, b"\n12,b.png,c\n', seed))
        with suppress(InputError):
            assert len(load("image,x,y\n7,5,5\n12,6,6\n", stimuli="s.csv", force=True).fixations) == 2


def test_participants(load, tmp_path):
    for seed in range(ROUNDS):
        (tmp_path / "p.csv").write_bytes(damaged(b'subject,group,note\n007,old,"a, b"\nNA,young,c\n', seed))
        with suppress(InputError):
            assert len(load("subject,image,x,y\n007,a,5,5\nNA,a,6,6\n", participants="p.csv").fixations) == 2


class Study(Settings):
    data: DataSettings


@pytest.mark.usefixtures("load")
def test_study_files(tmp_path):
    (tmp_path / "f.csv").write_text("subject,image,x,y\n007,a,500,400\n")
    content = (
        b'[data]\nfixations = [ "f.csv" , "*.csv" ]\nimages = ".\\images"\nencoding = "cp1252"\n'
        b"[data.geometry]\n"
        b'screen = [ 1024 , 768 ]\nplacement = "fitted"\nscreen_width_cm = 40\nviewing_distance_cm = 60\n'
        b'[data.filters]\nkeep = { subject = [ "007" ] }\n'
    )
    for seed in range(ROUNDS * 5):
        (tmp_path / "s.toml").write_bytes(damaged(content, seed))
        with suppress(InputError):
            assert load_data(read_settings(tmp_path / "s.toml", Study).data, tmp_path).ledger["rows"] == 1


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.webp", "deep.tif", "a.npy", "a.mat"])
def test_images(tmp_path, name):
    pixels = np.random.default_rng(0).integers(0, 256, (12, 16, 3), dtype=np.uint8)
    writers = {
        "deep.tif": lambda path: tifffile.imwrite(path, pixels[..., 0] / 7),
        "a.npy": lambda path: np.save(path, pixels),
    }
    writers["a.mat"] = lambda path: scipy.io.savemat(path, {"map": pixels}, do_compression=True)
    path = tmp_path / name
    writers.get(name, Image.fromarray(pixels).save)(path)
    content = path.read_bytes()
    for seed in range(ROUNDS):
        path.write_bytes(damaged(content, seed))
        with suppress(InputError):
            assert np.isfinite(read_image(path)).all()
