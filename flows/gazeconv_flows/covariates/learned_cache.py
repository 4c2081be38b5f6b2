"""The learned covariate's maps, kept by their images' content so that the network sees each image once."""

import os
import shutil
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from gazeconv.arrays import Floats
from gazeconv.covariates import LEARNED
from gazeconv.covariates.learned import saliency, weights
from gazeconv.errors import InputError
from gazeconv_flows.home import home
from gazeconv_flows.job import fingerprint

FOLDER_VARIABLE = "GAZECONV_CACHE"


def cache_folder() -> Path:
    if named := os.environ.get(FOLDER_VARIABLE):
        return Path(named).expanduser().absolute()
    try:
        return home("cache")
    except InputError:  # a report or a check needs no home
        return user_cache_path("gazeconv")


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A file to write, which then becomes `path` in one step. So readers and rival writers need no lock."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write to {path.parent}: {error.strerror or error}. Set the environment variable "
            f"{FOLDER_VARIABLE} to a folder that you can write to, and that the workers can read."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _weights_in(folder: Path) -> Path:
    return folder / f"{weights.SHA256[:16]}.safetensors"


def _faces_name() -> str:
    return f"faces_{saliency.faces_version()}"


def share_weights(folder: Path, patience: float | None = None) -> None:
    """Fetch the weights and put them in the cache, so that it is all that workers need."""
    with suppress(InputError):
        weights.read_verified(_weights_in(folder))
        return
    weights.read_verified(source := weights.fetch(patience))
    with _replacing(_weights_in(folder)) as partial:
        try:
            partial.hardlink_to(source.resolve())
        except OSError:
            shutil.copyfile(source, partial)


@dataclass(frozen=True)
class Learned:
    """One image's learned map. The driver names the folder, so that workers look in the same one."""

    image_sha256: str
    panorama: bool
    version: str = field(default_factory=saliency.version)
    folder: Path = field(default_factory=cache_folder)

    @property
    def path(self) -> Path:
        return self.folder / "maps" / f"{fingerprint([self.image_sha256, self.panorama, self.version])}.npz"

    def _read(self, name: str) -> Floats | None:
        """One of the arrays that are kept, unless it is missing or damaged."""
        try:
            # Read whole, since the checksum is tested at the end, which a damaged shape may never reach.
            with zipfile.ZipFile(self.path) as archive:
                return np.load(BytesIO(archive.read(f"{name}.npy")))
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            return None

    def kept(self) -> Floats | None:
        return self._read("coarse")

    def keep(self, seen: saliency.Seen) -> None:
        arrays: dict[str, Any] = {"coarse": seen.density, _faces_name(): seen.faces}
        with _replacing(self.path) as partial:
            np.savez(partial, **arrays)

    def compute(self, picture: Floats) -> saliency.Seen:
        if self.version != saliency.version():
            raise InputError(f'These results took "{LEARNED}" from another gazeconv. Run the study again.')
        shared = _weights_in(self.folder)
        own = shared if os.access(shared, os.R_OK) else None
        return saliency.see(np.atleast_3d(picture), panorama=self.panorama, weights=own)

    def seen(self, picture: Floats) -> saliency.Seen:
        """The map and the faces, of which one pass of the network gives both."""
        density, faces = self.kept(), self._read(_faces_name())
        if density is not None and faces is not None:
            return saliency.Seen(density, faces)
        seen = self.compute(picture)
        with suppress(InputError):  # a worker may only be able to read
            self.keep(seen)
        return seen

    def coarse(self, picture: Floats) -> Floats:
        if (coarse := self.kept()) is None:
            return self.seen(picture).density
        weights.load_network.cache_clear()  # A run computes its maps first, so the network has served.
        return coarse

    def values(self, picture: Floats) -> Floats:
        return saliency.enlarged(self.coarse(picture), picture.shape[:2], panorama=self.panorama)
