"""The forward pass of DINOv2-small (Oquab and others 2023), a vision transformer, in NumPy."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
from scipy.special import erf

from gazeconv.arrays import Floats
from gazeconv.covariates.resampling import cubic_weights

PATCH = 14  # pixels along a token's side
WIDTH = 384  # features a token
_HEADS = 6
_ROWS, _QUERIES = 48, 200  # tokens taken at once, so that their numbers stay in the processor's cache
# The network was trained on pictures standardised by ImageNet's means and deviations.
_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)


def _normalised(tokens: Floats) -> Floats:
    centred = tokens - tokens.mean(axis=1, keepdims=True)
    centred /= np.sqrt(np.einsum("ij,ij->i", centred, centred) / WIDTH + 1e-6)[:, None]
    return centred


def _probit_series() -> list[float]:
    """The odd polynomial p, highest power first, for which tanh p(x) is erf(x / √2) to about 10⁻⁵."""
    x = np.linspace(0.01, 6, 600)
    target = erf(x / np.sqrt(2))
    weight = 1 - target**2 + 1e-7
    powers = x[:, None] ** np.arange(9, 0, -2)
    return np.linalg.lstsq(powers * weight[:, None], np.arctanh(target) * weight)[0].tolist()


_PROBIT = _probit_series()


def _gelu(values: Floats) -> Floats:
    """x Φ(x), in place. NumPy's tanh is vectorised, and many times faster than SciPy's erf."""
    for start in range(0, len(values), _ROWS):
        x = values[start : start + _ROWS]
        square = np.minimum(x * x, 36)
        series = square * _PROBIT[0]
        for coefficient in _PROBIT[1:-1]:
            series += coefficient
            series *= square
        series += _PROBIT[-1]
        series *= x
        np.tanh(series, out=series)
        series += 1
        x *= 0.5
        x *= series
    return values


def _attention(queries: Floats, keys: Floats, values: Floats) -> Floats:
    mixed, size = np.empty_like(queries), WIDTH // _HEADS
    queries *= np.float32(np.log2(np.e) / size**0.5)  # powers of 2 are faster than those of e
    ones = np.ones(len(keys), np.float32)
    for head in (slice(start, start + size) for start in range(0, WIDTH, size)):
        own_keys, own_values = keys[:, head].T.copy(), values[:, head].copy()
        for rows in np.array_split(np.arange(len(queries)), 1 + len(queries) // _QUERIES):
            scores = queries[rows, head] @ own_keys
            scores -= scores.max(axis=1, keepdims=True)
            if scores.min() < -80:  # such weights count for nothing, and subnormal numbers are very slow
                np.maximum(scores, -80, out=scores)
            np.exp2(scores, out=scores)
            mixed[rows, head] = scores @ own_values / (scores @ ones)[:, None]
    return mixed


class Network:
    """The network, from its weights under the names that `transformers` gives them."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._weights = weights

    def features(self, picture: Floats, blocks: Collection[int]) -> Floats:
        """The layer-normalised tokens after each of `blocks`, which count from 1, side by side.

        `picture` is RGB from 0 to 1, and its sides are multiples of 14. The result is
        (height / 14, width / 14, 384 × blocks).
        """
        rows, columns = picture.shape[0] // PATCH, picture.shape[1] // PATCH
        tokens, kept = self._embedded(picture, rows, columns), []
        for block in range(max(blocks)):
            self._advance(tokens, f"encoder.layer.{block}")
            if block + 1 in blocks:
                kept.append(_normalised(tokens[1:]))
        return np.hstack(kept).reshape(rows, columns, -1)

    def _linear(self, values: Floats, name: str) -> Floats:
        weight = self._weights[f"{name}.weight"]
        result = values @ weight.reshape(len(weight), -1).T
        result += self._weights[f"{name}.bias"]
        return result

    def _norm(self, tokens: Floats, name: str) -> Floats:
        return _normalised(tokens) * self._weights[f"{name}.weight"] + self._weights[f"{name}.bias"]

    def _embedded(self, picture: Floats, rows: int, columns: int) -> Floats:
        """The class token, then a token for each patch in reading order."""
        standard = (picture.astype(np.float32) - _MEAN) / _DEVIATION
        patches = standard.reshape(rows, PATCH, columns, PATCH, 3).transpose(0, 2, 4, 1, 3)
        tokens = self._linear(patches.reshape(rows * columns, -1), "embeddings.patch_embeddings.projection")
        positions = self._weights["embeddings.position_embeddings"][0]
        side = round((len(positions) - 1) ** 0.5)
        down, across = (cubic_weights(side, count, a=-0.75) for count in (rows, columns))  # as PyTorch
        tall = (down @ positions[1:].reshape(side, -1)).reshape(rows, side, WIDTH)
        tokens += (across @ tall).reshape(-1, WIDTH)
        return np.vstack([self._weights["embeddings.cls_token"][0] + positions[0], tokens])

    def _advance(self, tokens: Floats, block: str) -> None:
        normal = self._norm(tokens, f"{block}.norm1")
        queries, keys, values = (
            self._linear(normal, f"{block}.attention.attention.{part}") for part in ("query", "key", "value")
        )
        mixed = self._linear(_attention(queries, keys, values), f"{block}.attention.output.dense")
        tokens += mixed * self._weights[f"{block}.layer_scale1.lambda1"]
        hidden = _gelu(self._linear(self._norm(tokens, f"{block}.norm2"), f"{block}.mlp.fc1"))
        tokens += self._linear(hidden, f"{block}.mlp.fc2") * self._weights[f"{block}.layer_scale2.lambda1"]
