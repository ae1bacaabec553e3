"""Packs a release: the licences of all that is linked in, and the command's archive.

usage: python .ci/package.py licences          writes LICENSE-THIRD-PARTY, which a wheel then takes
       python .ci/package.py command TARGET    builds `rp` for TARGET, and archives it in dist/
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = ("rp-sketch", "rp-python")
NOTICES = ("LICENSE", "LICENCE", "COPYING", "NOTICE", "UNLICENSE")


def metadata() -> Any:
    command = ["cargo", "metadata", "--locked", "--format-version=1"]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


def linked(workspace: Any) -> list[Any]:
    """The other projects' packages that the command or the Python module may hold."""
    packages = {package["id"]: package for package in workspace["packages"]}
    nodes = {node["id"]: node for node in workspace["resolve"]["nodes"]}
    waiting = [key for key in workspace["workspace_members"] if packages[key]["name"] in SHIPPED]
    found = set(waiting)
    while waiting:
        for used in nodes[waiting.pop()]["deps"]:
            if used["pkg"] not in found and any(use["kind"] is None for use in used["dep_kinds"]):
                found.add(used["pkg"])
                waiting.append(used["pkg"])
    return [packages[key] for key in sorted(found) if packages[key]["source"]]


def write_licences() -> None:
    """Lists the packages, and gives each distinct licence text once."""
    lines, users = ["rp is built with these packages.\n"], dict[str, list[str]]()
    for package in linked(metadata()):
        name, folder = f"{package['name']} {package['version']}", Path(package["manifest_path"])
        lines.append(f"{name}: {package['license']}, {package['repository'] or 'on crates.io'}")
        # A package that bundles a C library has its licence one level down.
        for path in sorted([*folder.parent.glob("*"), *folder.parent.glob("*/*")]):
            if path.is_file() and path.name.upper().startswith(NOTICES):
                users.setdefault(path.read_text("utf-8", "replace").strip(), []).append(name)
    lines += [f"\n{'=' * 79}\n{', '.join(names)}\n\n{text}" for text, names in users.items()]
    (ROOT / "LICENSE-THIRD-PARTY").write_text("\n".join(lines) + "\n", "utf-8")


def archive_command(target: str) -> None:
    build = ["cargo", "build", "--release", "--locked", "--package", "rp-sketch"]
    subprocess.run([*build, "--target", target], cwd=ROOT, check=True)
    write_licences()
    workspace, windows = metadata(), "windows" in target
    version = next(it["version"] for it in workspace["packages"] if it["name"] == "rp-sketch")
    program = Path(workspace["target_directory"], target, "release", "rp.exe" if windows else "rp")
    name = f"rp-{version}-{target}"
    with tempfile.TemporaryDirectory() as parent:
        (folder := Path(parent, name)).mkdir()
        for path in [program, ROOT / "crates/rp-cli/README.md", *ROOT.glob("LICENSE-*")]:
            shutil.copy(path, folder)
        kind = "zip" if windows else "gztar"
        print(shutil.make_archive(str(ROOT / "dist" / name), kind, parent, name))


def main() -> None:
    match sys.argv[1:]:
        case ["licences"]:
            write_licences()
        case ["command", target]:
            archive_command(target)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
