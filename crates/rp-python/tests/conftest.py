import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="session")
def digits():
    sample = np.load(ROOT / "benches/data/mnist-1000.npz")
    return sample["X"].astype(np.float32), sample["y"]


@pytest.fixture
def points():
    return np.random.default_rng(0).standard_normal((70, 100))


@pytest.fixture
def fixtures():
    return ROOT / "crates/rp-cli/tests/fixtures/v1"


@pytest.fixture
def rp(tmp_path):
    """Runs the `rp` command in the test's folder, and returns its JSON."""
    program = shutil.which(os.environ.get("RP", "rp"))
    if program is None:
        pytest.skip("needs `rp` on the PATH, or named by RP")

    def run(line):
        command = [os.path.abspath(program), *line.split(), "--json"]
        return json.loads(subprocess.check_output(command, cwd=tmp_path))

    return run
