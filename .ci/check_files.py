"""Checks files through the `rp` command: `check_files.py PATH_OF_RP`.

NumPy and SciPy must read back all that it writes, it must read what they write,
and a fault must leave an earlier output whole.
"""

import gzip
import io
import os
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal, assert_equal
from numpy.typing import NDArray

RP = str(Path(sys.argv[1]).resolve())
RANDOM = np.random.default_rng(0)

Array = NDArray[Any]


def run(*arguments: object, **settings: Any) -> subprocess.CompletedProcess[bytes]:
    command = [RP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=60, **settings)


def succeed(*arguments: object, **settings: Any) -> bytes:
    done = run(*arguments, **settings)
    assert done.returncode == 0, f"{arguments}: {done.stderr.decode()}"
    return done.stdout


def convert(source: str, target: str, *flags: str) -> str:
    succeed("convert", source, "-o", target, *flags)
    return target


def load(name: str, dtype: Any) -> Array:
    """Reads a file of ours with NumPy or SciPy alone."""
    data = Path(name).read_bytes()
    file = io.BytesIO(gzip.decompress(data) if name.endswith(".gz") else data)
    matrix: Any
    match name.split(".")[1]:
        case "npy":
            matrix = np.load(file)
        case "npz":
            archive = np.load(file)
            file.seek(0)
            matrix = archive["X"] if "X" in archive else scipy.sparse.load_npz(file)
        case "csv":
            matrix = np.loadtxt(file, dtype, delimiter=",", ndmin=2)
        case "tsv":
            matrix = np.loadtxt(file, dtype, delimiter="\t", ndmin=2)
        case "mtx":
            matrix = scipy.io.mmread(file)
        case "fvecs":
            words = np.frombuffer(file.read(), "<i4")
            matrix = words.reshape(-1, words[0] + 1)[:, 1:].view("<f4")
        case _:
            rows = [dict(pair.split(b":") for pair in line.split()[1:]) for line in file]
            cols = range(1, 1 + max(int(index) for row in rows for index in row))
            matrix = [[float(row.get(b"%d" % col, 0)) for col in cols] for row in rows]
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix, dtype)


def sample(dtype: Any) -> Array:
    """Values of all sizes, with an empty row and an empty last column."""
    reach = 18 if np.finfo(dtype).bits == 32 else 150
    parts = RANDOM.normal(size=(2, 30, 7)) * 10.0 ** RANDOM.integers(-reach, reach, (2, 30, 7))
    matrix: Array = parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]
    matrix[RANDOM.random(matrix.shape) < 0.4] = 0
    matrix[3] = matrix[:, -1] = 0
    return matrix.astype(dtype)


def check_outputs() -> None:
    anything = ["npy", "npz", "csv", "tsv", "mtx"]
    for dtype, formats in [
        (np.float32, [*anything, "svm", "fvecs"]),
        (np.float64, [*anything, "svm"]),
        (np.complex64, anything),
        (np.complex128, anything),
    ]:
        matrix = sample(dtype)
        np.save("dense.npy", matrix)
        scipy.sparse.save_npz("sparse.npz", scipy.sparse.csc_array(matrix))
        for source in ["dense.npy", "sparse.npz"]:
            for target in [f"out.{name}{more}" for name in formats for more in ["", ".gz"]]:
                assert_array_equal(load(convert(source, target), dtype), matrix, target)


def check_inputs() -> None:
    stack = RANDOM.integers(100, size=(5, 3, 2))
    for code in ["?", "i1", "u2", "i4", "u8", "f2", "f4", "f8", "c8", "c16"]:
        for end in "<>":
            for array in [stack.astype(end + code), np.asfortranarray(stack.astype(end + code))]:
                np.save("in.npy", array)
                assert_array_equal(np.load(convert("in.npy", "out.npy")), array.reshape(5, 6), code)
    for matrix in [sample(np.float64), sample(np.complex128)]:
        for delimiter in [" ", ",", "\t", ";"]:
            np.savetxt("in.txt", matrix, delimiter=delimiter, header="made by NumPy")
            assert_array_equal(np.load(convert("in.txt", "out.npy")), matrix)
        square = matrix[:7]
        for full in [square, square + square.T, square - square.T, square + square.conj().T]:
            for stored in [full, scipy.sparse.coo_array(full)]:
                scipy.io.mmwrite("in.mtx", stored)
                assert_array_equal(np.load(convert("in.mtx", "out.npy")), full)


def check_labels() -> None:
    Path("in.csv").write_text("a,Kind,b\n1.5,7,2\n3,-1,4\n")
    archive = np.load(convert("in.csv", "out.npz", "--label", "kind"))
    assert_equal(dict(archive), {"X": np.array([[1.5, 2], [3, 4]]), "y": np.array([7, -1])})
    table = convert("in.csv", "out.csv", "--label", "kind")
    found = np.loadtxt(table, delimiter=",", quotechar='"', skiprows=1)
    assert_array_equal(found, [[7, 1.5, 2], [-1, 3, 4]])


def check_standard_streams() -> None:
    text = succeed("convert", "-", "-o", "-", input=gzip.compress(b"1;2,5\n3;4\n"))
    assert_equal(text, b"1.0,2.5\n3.0,4.0\n")
    for name in ["npy", "npz"]:
        binary = succeed("convert", "-", "-o", "-", "--output-format", name, input=text)
        Path(f"out.{name}").write_bytes(binary)
        assert_array_equal(load(f"out.{name}", float), [[1, 2.5], [3, 4]])
        assert_equal(succeed("convert", "-", "-o", "-", input=binary), text)


def capped(kind: int, most: int) -> Callable[[], None]:
    def apply() -> None:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(kind, (most, most))

    return apply


def check_faults() -> None:
    np.save("large.npy", RANDOM.normal(size=(2000, 100)))
    for target in ["out.npy", "out.npz", "out.csv.gz", "out.mtx"]:
        Path(target).write_bytes(b"earlier")
        before = sorted(os.listdir())
        # A cap on the size of files fails a write as a full disk does.
        full = capped(resource.RLIMIT_FSIZE, 100_000)
        done = run("convert", "large.npy", "-o", target, preexec_fn=full)
        assert done.returncode == 1 and target.encode() in done.stderr, done
        with subprocess.Popen([RP, "convert", "-", "-o", target], stdin=subprocess.PIPE) as killed:
            assert killed.stdin
            # This returns once most of it has been read, so the output has been begun.
            killed.stdin.write(b"1,2,3,4\n" * 2_000_000)
            killed.stdin.flush()
            killed.kill()
        assert_equal(Path(target).read_bytes(), b"earlier")
        if sys.platform == "linux":
            assert_equal(sorted(os.listdir()), before)

    command = [RP, "convert", "large.npy", "-o", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as piped:
        assert piped.stdout and piped.stderr
        piped.stdout.read(10)
        piped.stdout.close()
        assert b"panicked" not in piped.stderr.read()
        assert piped.wait(60) in (0, 1)


def check_limits() -> None:
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": True, "shape": (10**6, 10**3)}
    np.lib.format.write_array_header_1_0(header, claim)
    market = b"%%MatrixMarket matrix coordinate real general\n"
    for name, data, words in [
        ("huge.npy", header.getvalue(), b"promises"),
        ("huge.npy.gz", gzip.compress(header.getvalue()), b"promises"),
        ("tall.mtx", market + b"4000000000 4000000000 1\n1 1 1\n", b"memory"),
        ("full.mtx", market + b"9 9 4000000000\n1 1 1\n", b"promised"),
        ("wide.svm", b"1 4000000000:1\n", b"memory"),
    ]:
        Path(name).write_bytes(data)
        little = capped(resource.RLIMIT_AS, 1 << 30)
        done = run("convert", name, "-o", "never.npy", "--threads", 2, preexec_fn=little)
        assert done.returncode == 1 and words in done.stderr, done
        assert not Path("never.npy").exists()


def main() -> None:
    checks = [check_outputs, check_inputs, check_labels, check_standard_streams, check_faults]
    # Only Linux enforces the cap on memory.
    for check in checks + [check_limits] * (sys.platform == "linux"):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            check()
            os.chdir("..")
        print(f"{check.__name__}: ok")


if __name__ == "__main__":
    main()
