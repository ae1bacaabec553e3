"""What the suites share: timing, calling our side, and printing the table."""

import json
import os
import platform
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

THREADS = int(os.environ.get("THREADS", "2"))


def best_of(runs: int, work: Callable[[], object]) -> float:
    """The shortest of `runs` calls, in seconds."""
    best = float("inf")
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
        del result
    return best


def ours(*arguments: object) -> dict[str, Any]:
    """Runs the suite's timing program, and returns its report."""
    # A peer's worker threads spin for a while after their last job.
    time.sleep(0.3)
    command = [os.environ["RP_TIMER"], *map(str, arguments)]
    report: dict[str, Any] = json.loads(subprocess.check_output(command))
    return report


def data(name: str) -> Path:
    """A real data set, under the directory that RP_DATA names."""
    path = Path(os.environ.get("RP_DATA", "")) / name
    if not path.exists():
        sys.exit(f"{path} does not exist; set RP_DATA to the directory that holds {name}")
    return path


def row(work: str, seconds: float, peer: str, peer_seconds: float, note: str = "") -> float:
    """Prints one comparison, and returns how many times faster we are."""
    ratio = peer_seconds / seconds
    times = f"{seconds:.4g} | {peer} | {peer_seconds:.4g}"
    print(f"| {work} | {times} | {ratio:.3g} | {note} |", flush=True)
    return ratio


def main(cases: Mapping[str, Callable[[], None]], packages: list[str]) -> None:
    """Runs the cases named on the command line, or all of them."""
    chosen = sys.argv[1:] or list(cases)
    if unknown := [name for name in chosen if name not in cases]:
        sys.exit(f"no case is called {unknown[0]}; cases: {', '.join(cases)}")
    print(f"{_processor()}, {THREADS} threads, RP_SIMD={os.environ.get('RP_SIMD', 'widest')}")
    print(", ".join(f"{package} {version(package)}" for package in packages))
    print("\n| work | ours, s | peer | peer, s | ratio | note |")
    print("| --- | --- | --- | --- | --- | --- |", flush=True)
    for name in chosen:
        cases[name]()


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())
