import os

# Set before NumPy loads: tests run side by side, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import runpy
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def public_data():
    """The folder of public files, which is kept beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data in ../shared is absent")
    return SHARED / "data"


@pytest.fixture(scope="session")
def reference_cases(public_data):
    """name: (function, frequencies in Hz, {parameter: (min, max)})"""
    return runpy.run_path(str(SHARED / "reference" / "structures.py"))["CASES"]
