"""Installs a release's wheel and archive away from the repository, and runs the main job with each.

usage: python .ci/check_release.py FOLDER
"""

import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

DIGITS = Path(__file__).resolve().parents[1] / "benches/data/mnist-1000.npz"
LICENCES = {"LICENSE-APACHE", "LICENSE-MIT", "LICENSE-THIRD-PARTY"}
SAME_RESULT = """
import sys, numpy as np, rp_sketch as rs
X = np.load(sys.argv[1])["X"]
small = rs.SparseSignProjection(128, random_state=0, dtype=np.float32).fit_transform(X)
np.testing.assert_array_equal(small, np.load("small.npy"))
"""


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    release = Path(sys.argv[1]).resolve()
    [wheel], [archive] = release.glob("*.whl"), release.glob("rp-*")
    with tempfile.TemporaryDirectory() as name:
        shutil.unpack_archive(archive, name)
        [unpacked] = Path(name).iterdir()
        with zipfile.ZipFile(wheel) as contents:
            listed = {wheel: map(Path, contents.namelist()), archive: unpacked.iterdir()}
            for package, paths in listed.items():
                if missing := LICENCES - {path.name for path in paths}:
                    sys.exit(f"{package.name} lacks {', '.join(sorted(missing))}")
        venv.create(environment := Path(name, "venv"), with_pip=True)
        python = environment / ("Scripts" if sys.platform == "win32" else "bin") / "python"
        commands: list[list[str | Path]] = [
            [unpacked / "rp", "project", DIGITS, "-o", "small.npy", "-k", "128"],
            [python, "-m", "pip", "install", "--quiet", wheel],
            [python, "-c", SAME_RESULT, DIGITS],
        ]
        for command in commands:
            subprocess.run(command, cwd=name, check=True)
    print(f"{archive.name} and {wheel.name} agree")


if __name__ == "__main__":
    main()
