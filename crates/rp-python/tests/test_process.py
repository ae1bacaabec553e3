"""Threads, forks and Ctrl-C."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import rp_sketch as rs

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")


def work(seed):
    points = np.random.default_rng(seed).random((3000, 500))
    projected = rs.SparseSignProjection(64, random_state=0).fit_transform(points)
    return np.append(projected[-1], rs.svd(points, 1, method="fkv").singular_values)


def test_threads_share_a_transformer(points):
    fitted = rs.GaussianRandomProjection(32).fit(points)
    blocks = [
        np.tile(points, (repeats, 1)).astype(dtype)
        for repeats in range(1, 200, 20)
        for dtype in "fd"
    ]
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(fitted.transform, blocks))
    for block, result in zip(blocks, found, strict=True):
        assert_array_equal(result, fitted.transform(block))


@posix
@pytest.mark.filterwarnings("ignore")
def test_a_forked_child_has_threads_of_its_own():
    expected = [work(seed) for seed in range(3)]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_array_equal(pool.map_async(work, range(3)).get(timeout=120), expected)


ENDLESS = {
    "entropy": "rs.entropy(path, laplacian=True, degree=2000, probes=10**6)",
    "projection": "fitted.transform(np.broadcast_to(np.float32(1), (10**7, 10**5)))",
    "circuit": "rs.Circuit(22, 20_000).state()",
}


@posix
@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c_stops_a_call_that_would_take_many_minutes(name):
    # The signal comes from a Python thread, which runs only if the GIL was released.
    script = f"""
import os, signal, threading
import numpy as np, scipy.sparse, rp_sketch as rs
signal.signal(signal.SIGINT, signal.default_int_handler)
path = scipy.sparse.eye(50_000, k=1)
fitted = rs.SparseSignProjection(8).fit(np.ones((1, 10**5), np.float32))
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {ENDLESS[name]}
except KeyboardInterrupt:
    print("stopped", rs.svd([[2.0]], 1).singular_values)
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=120) == b"stopped [2.]\n"
