"""Writes transformers.json: DINOv2-small's features of a formula's picture, by `transformers` itself.

Run it in an environment of its own, with torch and transformers. The test imports only `picture`.
"""

import json
from pathlib import Path

import numpy as np

BLOCKS = (1, 6, 12)
SIZES = ((5, 8), (41, 2))  # tokens; the second is longer than the 37 that the network was trained on
EVERY = 97


def picture(rows, columns):
    y, x, channel = np.indices((14 * rows, 14 * columns, 3))
    return 0.5 + 0.3 * np.sin(x * y / 300 + 2 * channel) + 0.2 * ((x // 9 + y // 23) % 2 - 0.5)


if __name__ == "__main__":
    import torch
    import transformers

    name = "facebook/dinov2-small"
    model = transformers.AutoModel.from_pretrained(name).eval()
    settings = json.loads(Path(transformers.utils.cached_file(name, "preprocessor_config.json")).read_text())
    values = []
    for size in SIZES:
        standard = (picture(*size) - settings["image_mean"]) / settings["image_std"]
        with torch.inference_mode():
            pixels = torch.tensor(standard, dtype=torch.float32).permute(2, 0, 1)[None]
            states = model(pixels, output_hidden_states=True).hidden_states
            tokens = [torch.nn.functional.layer_norm(states[b][0, 1:], (384,), eps=1e-6) for b in BLOCKS]
        values.append([round(value, 5) for value in torch.hstack(tokens).ravel()[::EVERY].tolist()])
    found = {"transformers": transformers.__version__, "torch": torch.__version__, "features": values}
    Path(__file__).with_name("transformers.json").write_text(json.dumps(found) + "\n")
