"""The forward pass of DINOv2-small (Oquab and others 2023), a vision transformer, on ONNX Runtime."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from gazeconv.arrays import Floats
from gazeconv.covariates.learned.runtime import allowed_threads, onnx_runtime
from gazeconv.covariates.resampling import cubic_weights

PATCH = 14  # pixels along a token's side
WIDTH = 384  # features a token
_BLOCKS, _HEADS, _EPSILON = 12, 6, 1e-6
_FUSED = "com.microsoft"  # the domain of ONNX Runtime's own operators
# The network was trained on pictures standardised by ImageNet's means and deviations.
_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)


class _Graph:
    """The transformer's blocks, from the weights under the names that `transformers` gives them."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        from onnx import helper

        self._helper, self._weights = helper, weights
        self._nodes: list[Any] = []
        self.constants: dict[str, Floats] = {}
        tokens, ones = "tokens", np.ones(WIDTH, np.float32)
        for block in range(_BLOCKS):
            tokens = self._block(tokens, f"encoder.layer.{block}")
            self._node("LayerNormalization", tokens, ones, output=f"block {block + 1}", epsilon=_EPSILON)

    def _node(self, operator: str, *inputs: str | Floats, output: str = "", **attributes: Any) -> str:
        names = []
        for value in inputs:
            names.append(value if isinstance(value, str) else f"constant {len(self.constants)}")
            if not isinstance(value, str):
                self.constants[names[-1]] = np.ascontiguousarray(value)
        output = output or f"value {len(self._nodes)}"
        self._nodes.append(self._helper.make_node(operator, names, [output], **attributes))
        return output

    def _parts(self, name: str) -> tuple[Floats, Floats]:
        return self._weights[f"{name}.weight"].T, self._weights[f"{name}.bias"]

    def _add_branch(self, tokens: str, branch: str, name: str, scale: Floats) -> str:
        """The branch's last layer takes in its layer scale."""
        weight, bias = self._parts(name)
        scaled = self._node("Add", self._node("MatMul", branch, weight * scale), bias * scale)
        return self._node("Add", tokens, scaled)

    def _block(self, tokens: str, block: str) -> str:
        first, second = (self._weights[f"{block}.layer_scale{number}.lambda1"] for number in (1, 2))
        normal = self._node("LayerNormalization", tokens, *self._parts(f"{block}.norm1"), epsilon=_EPSILON)
        parts = [self._parts(f"{block}.attention.attention.{part}") for part in ("query", "key", "value")]
        projected = [self._node("Add", self._node("MatMul", normal, weight), bias) for weight, bias in parts]
        mixed = self._node("MultiHeadAttention", *projected, domain=_FUSED, num_heads=_HEADS)
        tokens = self._add_branch(tokens, mixed, f"{block}.attention.output.dense", first)
        normal = self._node("LayerNormalization", tokens, *self._parts(f"{block}.norm2"), epsilon=_EPSILON)
        weight, bias = self._parts(f"{block}.mlp.fc1")
        hidden = self._node("BiasGelu", self._node("MatMul", normal, weight), bias, domain=_FUSED)
        return self._add_branch(tokens, hidden, f"{block}.mlp.fc2", second)

    def serialised(self) -> bytes:
        """Without the constants' values, which the runtime takes from memory with no further copy."""
        from onnx import StringStringEntryProto, TensorProto

        helper, shape = self._helper, [1, "tokens", WIDTH]
        outside = [StringStringEntryProto(key="location", value="memory")]
        constants = [
            TensorProto(
                name=name,
                dims=values.shape,
                data_type=TensorProto.FLOAT,
                data_location=TensorProto.EXTERNAL,
                external_data=outside,
            )
            for name, values in self.constants.items()
        ]
        names = ["tokens", *(f"block {block + 1}" for block in range(_BLOCKS))]
        tokens, *outputs = (helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name in names)
        graph = helper.make_graph(self._nodes, "DINOv2", [tokens], outputs, constants)
        versions = [helper.make_opsetid("", 17), helper.make_opsetid(_FUSED, 1)]
        return bytes(helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString())


class Network:
    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._embeddings = {name: values for name, values in weights.items() if name.startswith("embeddings")}
        runtime, graph = onnx_runtime(), _Graph(weights)
        options = runtime.SessionOptions()
        options.intra_op_num_threads = allowed_threads()
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        values = list(map(runtime.OrtValue.ortvalue_from_numpy, graph.constants.values()))
        options.add_external_initializers(list(graph.constants), values)
        self._session = runtime.InferenceSession(graph.serialised(), options, ["CPUExecutionProvider"])

    def features(self, picture: Floats, blocks: Collection[int]) -> Floats:
        """The layer-normalised tokens after each of `blocks`, which count from 1, side by side.

        `picture` is RGB from 0 to 1, and its sides are multiples of 14. The result is
        (height / 14, width / 14, 384 × blocks).
        """
        rows, columns = picture.shape[0] // PATCH, picture.shape[1] // PATCH
        wanted = [f"block {block}" for block in sorted(blocks)]
        kept = self._session.run(wanted, {"tokens": self._embedded(picture, rows, columns)[None]})
        return np.hstack([tokens[0, 1:] for tokens in kept]).reshape(rows, columns, -1)

    def _embedded(self, picture: Floats, rows: int, columns: int) -> Floats:
        """The class token, then a token for each patch in reading order."""
        standard = (picture.astype(np.float32) - _MEAN) / _DEVIATION
        patches = standard.reshape(rows, PATCH, columns, PATCH, 3).transpose(0, 2, 4, 1, 3)
        weight, bias = (
            self._embeddings[f"embeddings.patch_embeddings.projection.{part}"] for part in ("weight", "bias")
        )
        tokens = patches.reshape(rows * columns, -1) @ weight.reshape(WIDTH, -1).T + bias
        positions = self._embeddings["embeddings.position_embeddings"][0]
        side = round((len(positions) - 1) ** 0.5)
        down, across = (cubic_weights(side, count, a=-0.75) for count in (rows, columns))  # as PyTorch
        tall = (down @ positions[1:].reshape(side, -1)).reshape(rows, side, WIDTH)
        tokens += (across @ tall).reshape(-1, WIDTH)
        return np.vstack([self._embeddings["embeddings.cls_token"][0] + positions[0], tokens])
