"""With NUMBA_DISABLE_JIT=1 the solver runs as plain Python, so that a debugger can step through it."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numba.extending import is_jitted

import brute_force as slow
from gazeconv import LogConvolution, LogLinear
from gazeconv.fitting.newton import compiled_sparse_course

pytestmark = pytest.mark.slow


def coefficients():
    image = slow.smooth_noise(0, (24, 32))
    points = slow.draw(slow.convolve(4 * slow.gaussian_kernel(image.shape, 2), image), 200, 0)
    models = {
        "lasso": LogConvolution(n_frequencies=4, penalty="lasso"),
        "ridge": LogConvolution(n_frequencies=4, penalty="ridge"),
        "slopes": LogLinear(centre_bias=True),
    }
    return {name: model.fit(points, image).coef_.tolist() for name, model in models.items()}


def test_python_gives_the_compiled_coefficients():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-W", "error::RuntimeWarning", __file__]
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    interpreted = json.loads(printed)
    for name, compiled in coefficients().items():
        assert np.any(compiled), name
        np.testing.assert_allclose(interpreted[name], compiled, rtol=0, atol=1e-8, err_msg=name)


if __name__ == "__main__":
    assert not is_jitted(compiled_sparse_course)
    print(json.dumps(coefficients()))
