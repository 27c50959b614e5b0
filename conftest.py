"""Settings shared by the tests, the doctests and the notebooks that nbval runs."""

import os

os.environ["PVSLIB_PROGRESS"] = "0"
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
