"""Runs the `sh` and `python` blocks of the README and the manual.

usage: python .ci/check_docs.py PATH_TO_RP

A page's blocks run in order, in an empty folder in which `benches` is the
repository's and `data` is RP_DATA. The README runs in the repository itself.
Blocks marked `shell` install things or take long, and are not run.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("RP_DATA", "missing")).resolve()
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!https?:)([^)#]+)")
REAL_DATA = re.compile(r"(?<![\w/])data/")


def check(page: Path, folder: Path, environment: dict[str, str]) -> int:
    """Runs one page, and returns how many blocks it ran."""
    text = page.read_text()
    for link in LINK.findall(text):
        if not (page.parent / link).exists():
            sys.exit(f"{page.name} links to {link}, which does not exist")
    blocks = [
        block for block in BLOCK.findall(text) if DATA.is_dir() or not REAL_DATA.search(block[1])
    ]
    python = "\n".join(code for kind, code in blocks if kind == "python")
    commands = [["bash", "-euo", "pipefail", "-c", code] for kind, code in blocks if kind == "sh"]
    for command in commands + ([[sys.executable, "-c", python]] if python else []):
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode != 0:
            sys.exit(f"{page.name} fails at\n{command[-1]}\n{done.stdout}{done.stderr}")
    return len(blocks)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    path = os.pathsep.join([str(Path(sys.argv[1]).resolve().parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    count = check(ROOT / "README.md", ROOT, environment)
    for page in [*sorted(ROOT.glob("docs/*.md")), ROOT / "crates/rp-python/README.md"]:
        with tempfile.TemporaryDirectory() as name:
            Path(name, "benches").symlink_to(ROOT / "benches")
            Path(name, "data").symlink_to(DATA)
            count += check(page, Path(name), environment)
    for example in sorted(ROOT.glob("crates/*/examples/*.rs")):
        command = ["cargo", "run", "--quiet", "--release", "--example", example.stem]
        subprocess.run(
            [*command, "--", "benches/data/mnist-1000.npz"],
            cwd=ROOT,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        count += 1
    print(f"{count} examples ran")


if __name__ == "__main__":
    main()
