"""Settings for the whole suite, made before NumPy and Matplotlib load."""

import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"
# The suite runs in several processes, which threads in the BLAS would only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
