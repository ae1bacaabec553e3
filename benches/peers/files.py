"""Reading text files of 500 MB, against NumPy, SciPy and Arrow.

The files are made once, under target/, and are read from the page cache.
"""

import io
import math
import os
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import harness
import numpy as np
import pyarrow
import pyarrow.csv
import scipy.io
import scipy.sparse
from threadpoolctl import threadpool_limits

SIZE = 500_000_000
RUNS = 3
FOLDER = Path(os.environ["RP_TIMER"]).parent.parent / "peers" / "files-input"


def made(name: str, write: Callable[[Path], None]) -> Path:
    """The input of that name, written if it is not there yet."""
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        partial_path = path.with_stem("partial")
        write(partial_path)
        partial_path.rename(path)
    return path


def write_table(style: str, size: int, path: Path) -> None:
    """256 columns: one block of 2,000 random rows, over and over."""
    random = np.random.default_rng(0)
    shape = (2000, 256)
    block = io.BytesIO()
    values = random.integers(256, size=shape) if style == "%d" else random.normal(size=shape)
    np.savetxt(block, values, fmt=style, delimiter=",")
    with path.open("wb") as file:
        for _ in range(round(size / block.tell())):
            file.write(block.getbuffer())


def write_market(order: str, size: int, path: Path) -> None:
    """Normal values as SciPy prints them; sparse matrices have 16 in a row on average."""
    random = np.random.default_rng(0)
    if order == "array":
        scipy.io.mmwrite(path, random.normal(size=(size // 21 // 1000, 1000)))
        return
    count = size * 2 // 69
    side = count // 16
    places = random.integers(side, size=(2, count))
    matrix = scipy.sparse.coo_array((random.normal(size=count), places), shape=(side, side))
    if order != "shuffled":
        matrix = matrix.asformat("csr" if order == "rows" else "csc").tocoo()
    scipy.io.mmwrite(path, matrix)


def timed(runs: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The best time, and one result."""
    results: list[Any] = []
    seconds = harness.best_of(runs, lambda: results.append(work()))
    return seconds, results[0]


def compare(
    work: str, path: Path, peer: str, seconds: float, values: Any, note: str = ""
) -> dict[str, Any]:
    """Times our side, checks that it read the same numbers, and prints the row."""
    report = harness.ours("read", path, RUNS)
    if not math.isclose(report["squares"], np.vdot(values, values), rel_tol=1e-9):
        raise AssertionError(f"{path} was read differently")
    memory = f"{report['memory'] / 1e6:.0f} MB for a file of {path.stat().st_size / 1e6:.0f}"
    harness.row(work, report["seconds"], peer, seconds, memory, job="reading", remark=note)
    return report


def table(name: str, style: str) -> None:
    path = made(f"{name}.csv", partial(write_table, style, SIZE))
    seconds, values = timed(2, lambda: np.loadtxt(path, delimiter=","))
    report = compare(f"CSV, `{style}`", path, "`numpy.loadtxt`", seconds, values)
    del values
    pyarrow.set_cpu_count(harness.THREADS)
    reading = pyarrow.csv.ReadOptions(autogenerate_column_names=True, block_size=1 << 22)
    types = pyarrow.csv.ConvertOptions(column_types={f"f{i}": "float64" for i in range(256)})
    seconds = harness.best_of(2, lambda: pyarrow.csv.read_csv(path, reading, None, types))
    harness.row(f"CSV, `{style}`", report["seconds"], "pyarrow", seconds, job="reading")


def market(order: str) -> None:
    path = made(f"{order}.mtx", partial(write_market, order, SIZE))
    # SciPy tells threadpoolctl of its reader when that is first used.
    scipy.io.mminfo(path)
    with threadpool_limits(harness.THREADS):
        seconds, values = timed(RUNS, lambda: scipy.io.mmread(path))
    note = ""
    if order != "array":
        further, compressed = timed(1, values.tocsr)
        values, note = compressed.data, f"SciPy needs {further:.2f} s more for CSR"
    compare(f"Matrix Market, {order}", path, "SciPy", seconds, values, note)


def scaling() -> None:
    """Time and memory on a file, and on one that is ten times as large."""
    cases: list[tuple[str, str, int, Callable[[int, Path], None]]] = [
        ("csv", "stream", SIZE, partial(write_table, "%.8g")),
        ("csv", "read", SIZE // 5, partial(write_table, "%.8g")),
        ("mtx", "read", SIZE // 5, partial(write_market, "columns")),
    ]
    for suffix, mode, size, write in cases:
        paths = [made(f"{n}.{suffix}", partial(write, n)) for n in (size, 10 * size)]
        small, large = (harness.ours(mode, path, 2) for path in paths)
        memory = f"{small['memory'] / 1e6:.0f} MB, then {large['memory'] / 1e6:.0f} MB"
        work = f"{mode} {suffix}, {size / 1e6:.0f} MB"
        harness.row(work, small["seconds"], "ours, ten times the file", large["seconds"], memory)


def clean() -> None:
    """Removes the inputs, which take about 11 GB."""
    shutil.rmtree(FOLDER, ignore_errors=True)


if __name__ == "__main__":
    harness.main(
        {
            "csv": partial(table, "short", "%.8g"),
            "csv-long": partial(table, "long", "%.18e"),
            "csv-integers": partial(table, "integers", "%d"),
            "mtx-rows": partial(market, "rows"),
            "mtx-columns": partial(market, "columns"),
            "mtx-shuffled": partial(market, "shuffled"),
            "mtx-array": partial(market, "array"),
            "scaling": scaling,
            "clean": clean,
        },
        ["numpy", "scipy", "pyarrow"],
    )
