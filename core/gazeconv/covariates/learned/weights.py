"""The network's published weights: where they are, and that they are the right ones."""

from __future__ import annotations

import hashlib
import os
import re
import threading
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


def _on_disk() -> Path | None:
    """The weights, if this machine has them. It never touches the network."""
    if named := _named():
        return named if named.is_file() else None
    from huggingface_hub import try_to_load_from_cache

    cached = try_to_load_from_cache(REPOSITORY, FILE, revision=REVISION)
    return Path(cached) if isinstance(cached, str) else None


def fetch(patience: float | None = None) -> Path:
    """The weights, which are downloaded, with a progress bar, if this machine lacks them.

    `patience` is how many seconds the hub may take to answer. With 0 it is not asked.
    """
    return _on_disk() or _download(patience)


def _obstacle(seconds: float) -> str:
    """Why a download would not start at once; empty if it would. It takes no longer than `seconds` to say."""
    if not seconds:
        return "they were not asked for"
    from huggingface_hub import constants, get_hf_file_metadata, hf_hub_url

    if constants.HF_HUB_OFFLINE:
        return "HF_HUB_OFFLINE is set"
    reasons = [f"the hub did not answer within {seconds:g} s"]

    def ask() -> None:
        try:
            get_hf_file_metadata(
                hf_hub_url(REPOSITORY, FILE, revision=REVISION), token=_token(), timeout=seconds
            )
        except Exception as error:  # the client and its transports each have errors of their own
            reasons.append(_reason(error))
        else:
            reasons.append("")

    # The client's own time limit covers neither its retries nor the look-up of a name.
    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    thread.join(seconds)
    return reasons[-1]


def _token() -> bool | None:
    """A mirror gets the user's token. Hugging Face needs none, and would refuse one that has expired."""
    return None if os.environ.get("HF_ENDPOINT") else False


def _reason(error: BaseException) -> str:
    """Without the address, which may hold a password."""
    while not (status := getattr(getattr(error, "response", None), "status_code", None)) and error.__cause__:
        error = error.__cause__
    if status in (401, 403):
        return f"the hub answered {status}. If it is a mirror that needs a token, set HF_TOKEN"
    if status:
        return f"the hub answered {status}"
    return re.sub(r"\w+://\S+", "the hub", f"{type(error).__name__}: {error}").partition("\n")[0].rstrip(".")


def _download(patience: float | None) -> Path:
    needs = f'"deep_saliency" and the finder of faces need the weights of {REPOSITORY}.'
    if named := _named():
        raise InputError(
            f"{needs} {FOLDER_VARIABLE} names {named.parent}, which has no {FILE}. Copy {_ADDRESS} (88 MB) "
            "there."
        )
    from huggingface_hub import constants, hf_hub_download

    usual = min(max(30, constants.HF_HUB_ETAG_TIMEOUT), 600)  # a lab with a slow mirror sets that higher
    if not (reason := _obstacle(usual if patience is None else patience)):
        try:
            return Path(hf_hub_download(REPOSITORY, FILE, revision=REVISION, token=_token()))
        except Exception as error:  # The disk has errors of its own too.
            reason = _reason(error)
    raise InputError(
        f"{needs} They could not be downloaded: {reason}. On a computer that is online, save {_ADDRESS} (88 "
        f"MB). Copy it to a folder here, as {FILE}, and set the environment variable {FOLDER_VARIABLE} to "
        "that folder."
    )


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
