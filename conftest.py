"""Settings shared by the tests, the doctests and the notebooks that nbval runs."""

import os
import sys

import pytest

os.environ["PVSLIB_PROGRESS"] = "0"
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(autouse=True)
def figures_off_screen():
    # Not through MPLBACKEND: the notebooks' kernels would inherit it and show no figure.
    import matplotlib

    matplotlib.use("agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
