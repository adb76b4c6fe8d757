import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def isolated():
    """Slurm listens on every address, and these checks add network links and mounts."""
    if not os.environ.get("SWEEPLESS_TEST_ISOLATED"):
        pytest.fail("run these checks through `make test-cluster`")
