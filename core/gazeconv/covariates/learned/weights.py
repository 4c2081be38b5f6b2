"""The network's published weights: where they are, and that they are the right ones."""

from __future__ import annotations

import hashlib
import os
import threading
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from gazeconv.covariates.learned.network import Network
from gazeconv.errors import InputError

REPOSITORY = "facebook/dinov2-small"
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
FILE = "model.safetensors"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
FOLDER_VARIABLE = "GAZECONV_WEIGHTS"
_ADDRESS = f"https://huggingface.co/{REPOSITORY}/resolve/{REVISION}/{FILE}"


def _named() -> Path | None:
    """The file in the folder that the lab names. With a folder named, nothing is downloaded."""
    if not (name := os.environ.get(FOLDER_VARIABLE)):
        return None
    folder = Path(name).expanduser().absolute()
    return folder if folder.is_file() else folder / FILE


def on_disk() -> Path | None:
    """The weights, if this machine has them. It never touches the network."""
    if named := _named():
        return named if named.is_file() else None
    from huggingface_hub import try_to_load_from_cache

    cached = try_to_load_from_cache(REPOSITORY, FILE, revision=REVISION)
    return Path(cached) if isinstance(cached, str) else None


def fetch() -> Path:
    """The weights, which are downloaded, with a progress bar, if this machine lacks them."""
    return on_disk() or _download()


def hub_answers(seconds: float = 4) -> bool:
    """Whether a download would start at once. It takes no longer than `seconds` to say."""
    if _named():
        return False
    from huggingface_hub import get_hf_file_metadata, hf_hub_url

    answers = []

    def ask() -> None:
        with suppress(Exception):
            address = hf_hub_url(REPOSITORY, FILE, revision=REVISION)
            answers.append(get_hf_file_metadata(address, token=False, timeout=seconds))

    # The client's own time limit covers neither its retries nor the look-up of a name.
    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    thread.join(seconds)
    return bool(answers)


def how_to_copy() -> str:
    if named := _named():
        return f"{FOLDER_VARIABLE} names {named.parent}, which has no {FILE}. Copy {_ADDRESS} (88 MB) there."
    return (
        f"They could not be downloaded. On a computer that is online, save {_ADDRESS} (88 MB). Copy it to a "
        f"folder here, as {FILE}, and set the environment variable {FOLDER_VARIABLE} to that folder."
    )


def _download() -> Path:
    absent = InputError(f'"deep_saliency" needs the weights of {REPOSITORY}. {how_to_copy()}')
    if not hub_answers(30):
        raise absent
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(REPOSITORY, FILE, revision=REVISION, token=False))
    except Exception as error:  # the client, its transports and the disk each have errors of their own
        raise InputError(f"{absent} The download ended with: {error}") from error


def read_verified(path: Path) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Check the file and its permissions."
        ) from None
    if hashlib.sha256(content).hexdigest() != SHA256:
        raise InputError(
            f"{path.resolve()} is damaged, or is not the weights of {REPOSITORY}: its SHA-256 is not "
            f"{SHA256}. Delete it, or replace it with {_ADDRESS}."
        )
    return content


@lru_cache(maxsize=1)
def load_network(path: Path) -> Network:
    from safetensors.numpy import load

    return Network(load(read_verified(path)))
