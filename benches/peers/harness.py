"""What the suites share: timing, calling our side, and printing and saving the results."""

import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import report
import results
from numpy.typing import NDArray
from threadpoolctl import threadpool_info

THREADS = int(os.environ.get("THREADS", "2"))

# The rows of the case that is running.
_rows: list[results.Row] = []


def best_of(runs: int, work: Callable[[], object]) -> float:
    """The shortest of `runs` calls, in seconds."""
    best = float("inf")
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
        del result
    return best


def in_turns(runs: int, *works: Callable[[], object]) -> list[float]:
    """`best_of` for each of `works`. They take turns, so that a slow spell falls on all."""
    best = [float("inf")] * len(works)
    for _ in range(min(runs, 5)):
        for index, work in enumerate(works):
            # Another's worker threads spin for a while after their last job.
            time.sleep(0.12)
            best[index] = min(best[index], best_of(-(-runs // 5), work))
    return best


def program(name: str) -> Path:
    """One of the workspace's programs, as `run` has built it."""
    return Path(os.environ["RP_TIMER"]).with_name(name)


def ours(*arguments: object, timer: Path | None = None) -> dict[str, Any]:
    """Runs the suite's timing program, or another, and returns what it found."""
    # A peer's worker threads spin for a while after their last job.
    time.sleep(0.3)
    command = [str(timer or os.environ["RP_TIMER"]), *map(str, arguments)]
    found: dict[str, Any] = json.loads(subprocess.check_output(command))
    return found


@cache
def _arithmetic() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "points.npy"), np.ones((100, 1000), np.float32))
        return ours(path, 10_000, 100, "arithmetic", timer=program("time-classical"))


def arithmetic_seconds(multiply_adds: float) -> float:
    """The time for so many in f32, all in registers on all threads. f64 takes twice as long."""
    return float(_arithmetic()["arithmetic"] * multiply_adds / 1e9)


def read_seconds(values: NDArray[Any]) -> float:
    """The time for all threads to read a contiguous array once."""
    parts = np.array_split(values.reshape(-1).view(np.uint8), THREADS)
    with ThreadPoolExecutor(THREADS) as threads:
        return best_of(7, lambda: list(threads.map(np.max, parts)))


def data(name: str) -> Path:
    """A real data set, under the directory that RP_DATA names."""
    path = Path(os.environ.get("RP_DATA", "")) / name
    if not path.exists():
        sys.exit(f"{path} does not exist; set RP_DATA to the directory that holds {name}")
    return path


def row(
    work: str,
    seconds: float,
    peer: str | None = None,
    peer_seconds: float | None = None,
    note: str = "",
    *,
    job: str | None = None,
    limit: float | None = None,
    remark: str = "",
) -> None:
    """Prints one timing. With a `job`, it is for that table of docs/performance.md.

    The table has the fastest peer of each `work`, and the `remark` but not the `note`.
    """

    def short(value: float | None, digits: int = 4) -> str:
        return "" if value is None else f"{value:.{digits}g}"

    ratio, distance = peer_seconds and peer_seconds / seconds, limit and seconds / limit
    times = [short(seconds), peer or "", short(peer_seconds), short(ratio, 3), short(distance, 3)]
    print(f"| {' | '.join([work, *times, '; '.join(filter(None, [remark, note]))])} |", flush=True)
    if job:
        ours_, theirs, least = (x and float(short(x)) for x in (seconds, peer_seconds, limit))
        _rows.append(results.Row(job, work, ours_ or seconds, peer, theirs, least, remark))


def main(cases: Mapping[str, Callable[[], None]], packages: list[str]) -> None:
    """Runs the cases named on the command line, or all of them."""
    chosen = sys.argv[1:] or list(cases)
    if unknown := [name for name in chosen if name not in cases]:
        sys.exit(f"no case is called {unknown[0]}; cases: {', '.join(cases)}")
    versions = {package: version(package) for package in packages}
    instructions = _arithmetic()["instructions"]
    setting = results.Setting(_processor(), THREADS, instructions, _blas_kernels(), versions)
    print(f"{setting.processor}, {THREADS} threads; rp {instructions}, OpenBLAS {setting.blas}")
    print(", ".join(f"{package} {number}" for package, number in versions.items()))
    print("\n| work | ours, s | peer | peer, s | times as fast | times the limit | note |")
    print("| --- | --- | --- | --- | --- | --- | --- |", flush=True)
    for name in chosen:
        _rows.clear()
        cases[name]()
        if os.environ.get("RP_SAVE") and _rows:
            results.save(Path(sys.argv[0]).stem, name, setting, _rows)
    if os.environ.get("RP_SAVE"):
        report.write()


def _blas_kernels() -> str:
    """The kernels that NumPy's OpenBLAS has chosen."""
    own = (found for found in threadpool_info() if "numpy" in found["filepath"])
    return next((found["architecture"] for found in own if "architecture" in found), "unknown")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    fields = {name.strip(): value.strip() for name, _, value in (s.partition(":") for s in lines)}
    if "model name" not in fields:
        return platform.machine()
    return (
        f"{fields['model name']} (family {fields.get('cpu family')}, model {fields.get('model')})"
    )
