"""Two worker processes on this machine must give what one process gives."""

import os
import signal

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from distributed import Client, LocalCluster, get_worker
from numpy.testing import assert_allclose, assert_array_equal

import rp_sketch as rs
import rp_sketch.dask as rd

MEMORY_LIMIT = 600 * 10**6


@pytest.fixture(scope="module", autouse=True)
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=MEMORY_LIMIT,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def tall():
    draws = np.random.default_rng(0)
    points = draws.standard_normal((3000, 30)) * np.geomspace(100, 0.01, 30) + 5
    points[:, 4] = 0.1
    return points


@pytest.mark.parametrize("chunks", [(700, 30), (400, 7), ((1000, 0, 2000), (30,))])
def test_a_projection_is_lazy_and_equal(tall, chunks):
    for transformer in (
        rs.SparseSignProjection(8),
        rs.QuantizedProjection(rs.HadamardProjection(8)),
    ):
        lazy = rd.project(transformer, da.from_array(tall.astype(np.float32), chunks))
        assert isinstance(lazy, da.Array) and lazy.shape == (3000, 8)
        assert_array_equal(
            lazy.compute(), transformer.transform(tall.astype(np.float32)), strict=True
        )


@pytest.mark.parametrize("dtype", ["f2", ">f4", "i2"])
def test_other_types_are_projected_as_transform_does(tall, dtype):
    transformer, rows = rs.SparseSignProjection(8), tall.astype(dtype)
    lazy = rd.project(transformer, da.from_array(rows, (700, 30)))
    assert_array_equal(lazy.compute(), transformer.transform(rows), strict=True)


def test_regression_keeps_the_blocks_of_rows(tall, monkeypatch):
    seen, summarize = [], rd.representatives

    def watched(*arrays):
        seen.extend(array.chunks for array in arrays)
        return summarize(*arrays)

    monkeypatch.setattr(rd, "representatives", watched)
    rd.pcr(da.from_array(tall[:, :4], (1000, 4)), tall[:, 5], 2)
    assert seen == [((1000, 1000, 1000), (4,)), ((1000, 1000, 1000), (1,))]


def test_one_pass_gives_the_svd_regression_and_gram_entropy(tall):
    x, y = da.from_array(tall, (170, 30)), tall[:, :8].sum(axis=1)
    found, expected = rd.svd(x, 5), rs.svd(tall, 5, method="exact")
    assert_allclose(found.singular_values, expected.singular_values, rtol=1e-10)
    assert_allclose(found.u.compute() @ found.vh, expected.u @ expected.vh, atol=1e-10)
    assert rd.gram_entropy(x).value == pytest.approx(rs.entropy(tall, gram=True).value, rel=1e-10)
    for options in ({}, {"scale": True}, {"fit_intercept": False}):
        with pytest.warns() if options.get("fit_intercept", True) else np.errstate():
            ours = rd.pcr(x, y, 5, method="exact", **options)
            single = rs.PrincipalComponentRegression(5, method="exact", **options).fit(tall, y)
        assert_allclose(ours.predict(tall), single.predict(tall), atol=1e-7)


def test_shared_probes_give_the_estimate_of_one_run():
    graph = sp.random(2000, 2000, density=0.002, random_state=0, format="csr")
    graph = graph + graph.T
    for options in ({"degree": 12}, {"seed": 4}):
        found = rd.entropy(graph, 100, laplacian=True, **options)
        single = rs.entropy(graph, probes=100, laplacian=True, **options)
        assert (found.value, found.interval) == (single.value, single.interval)


def test_a_worker_may_be_killed_midway(tall, client, tmp_path):
    def fragile(block, mark, block_id=None):
        get_worker()
        if block_id == (6, 0) and not os.path.exists(mark):
            open(mark, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    def dying(name):
        client.wait_for_workers(2, timeout=60)
        return da.from_array(tall, (250, 30)).map_blocks(
            fragile, str(tmp_path / name), meta=tall[:0]
        )

    transformer = rs.GaussianRandomProjection(8).fit(tall)
    assert_array_equal(
        rd.project(transformer, dying("first")).compute(), transformer.transform(tall)
    )
    assert_allclose(
        rd.svd(dying("second"), 3).singular_values, np.linalg.svd(tall, compute_uv=False)[:3]
    )
    assert sorted(os.listdir(tmp_path)) == ["first", "second"]


def test_an_array_beyond_the_workers_memory_goes_through(client):
    client.wait_for_workers(2, timeout=60)
    workers, copies = set(client.nthreads()), 100
    block = np.random.default_rng(0).standard_normal((40_000, 64))

    def repeated():
        return np.random.default_rng(0).standard_normal((40_000, 64))

    x = da.map_blocks(repeated, chunks=((len(block),) * copies, (64,)), meta=block[:0])
    assert x.nbytes > 1.5 * 2 * MEMORY_LIMIT
    transformer = rs.SparseSignProjection(8)
    total = rd.project(transformer, x).sum(axis=0).compute()
    assert_allclose(total, copies * transformer.transform(block).sum(axis=0))
    assert_allclose(
        rd.svd(x, 3).singular_values, np.sqrt(copies) * np.linalg.svd(block, compute_uv=False)[:3]
    )
    assert set(client.nthreads()) == workers


def test_a_bad_value_is_placed(tall):
    broken = tall.copy()
    broken[1205, 3] = np.nan
    x = da.from_array(broken, (600, 30))
    for call in (lambda: rd.project(rs.SparseSignProjection(4), x).compute(), lambda: rd.svd(x, 2)):
        with pytest.raises(ValueError, match="block from row 1200: .*row 5, column 3"):
            call()
    with pytest.raises(TypeError, match="Dask array"):
        rd.svd(tall, 2)


def test_pca_and_lstsq_of_a_tall_array_take_one_pass(tall):
    blocks, targets = da.from_array(tall, (700, 7)), np.random.default_rng(1).random((3000, 2))
    fitted, expected = rd.PCA(0.99, whiten=True), rs.PCA(0.99, whiten=True).fit_transform(tall)
    assert_allclose(fitted.fit_transform(blocks).compute(), expected, atol=1e-9)
    assert_allclose(fitted.transform(tall), expected, atol=1e-9)
    repeated = np.hstack([tall, tall[:, :1]])
    found, local = rd.lstsq(da.from_array(repeated, 700), targets), rs.lstsq(repeated, targets)
    assert_allclose(found.x, local.x, atol=1e-8)
    assert_allclose(found.residual, local.residual)
    assert (fitted.n_passes_, found.passes, found.rank) == (1, 1, 30)
    several = rd.pcr(blocks, targets, 3).predict(tall)
    assert_allclose(several, rs.PrincipalComponentRegression(3).fit(tall, targets).predict(tall))


def test_a_hundred_thousand_sparse_columns_take_a_few_passes():
    draws, (rows, cols) = np.random.default_rng(0), (6000, 100_000)
    places = (np.repeat(np.arange(rows), 30), (cols * draws.random(rows * 30) ** 6).astype(int))
    X = sp.csr_array((draws.random(rows * 30), places), (rows, cols))
    blocks = da.from_array(X, (2000, cols), asarray=False).persist()
    fitted, local = rd.PCA(3).fit(blocks), rs.PCA(3, tol=1e-10).fit(X)
    assert_allclose(fitted.singular_values_, local.singular_values_, rtol=1e-9)
    assert_allclose(fitted.transform(blocks).compute(), local.transform(X), atol=1e-4)
    assert fitted.n_passes_ <= 10
    assert_allclose(rd.svd(blocks, 2).singular_values, rs.svd(X, 2).singular_values, rtol=1e-9)
    b = draws.standard_normal(rows)
    found, expected = rd.lstsq(blocks, b, 50, tol=1e-10), rs.lstsq(X, b, 50).x
    assert_allclose(found.x, expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("size", [{"bits": 3}, {"recall": 0.8, "metric": "cosine"}])
def test_merged_shards_are_the_index_of_one_build(size, tmp_path):
    points = np.random.default_rng(0).standard_normal((20_000, 16), np.float32)
    ids = None if "bits" in size else [f"n{row}" for row in range(len(points))]
    blocks = da.from_array(points, chunks=((7000, 0, 1, 12_999), 10))
    rd.build_index(blocks, ids, **size).save(tmp_path / "shards")
    rs.Index.build(points, ids, **size).save(tmp_path / "one")
    assert (tmp_path / "shards").read_bytes() == (tmp_path / "one").read_bytes()


@pytest.mark.filterwarnings("ignore::rp_sketch.AccuracyWarning")
def test_every_spectral_sum_shares_its_probes():
    path = sp.diags([1.0], [1], shape=(500, 500)).tocsr()
    denser = path + sp.diags([0.5], [7], shape=path.shape)
    precision, points = 3 * sp.eye(500) - path - path.T, np.random.default_rng(0).random((400, 5))
    terms = [("XX", [i, i + 1], 1.0) for i in range(9)] + [("Z", [i], 0.5) for i in range(10)]
    for name, arguments, options in [
        ("logdet", (precision,), {}),
        ("spectral_sum", (precision, np.sqrt), {}),
        ("entropy", (points,), {"kernel": "laplacian"}),
        ("cross_entropy", (path, denser), {"laplacian": True}),
        ("relative_entropy", (path, denser), {"laplacian": True}),
        ("jensen_shannon", (path, denser), {"laplacian": True}),
    ]:
        shared = getattr(rd, name)(*arguments, 24, parts=3, **options)
        assert shared.interval == getattr(rs, name)(*arguments, probes=24, **options).interval, name
    shared = rd.thermal(terms, [0.1, 5], 24, parts=3, deflate=8)
    assert_array_equal(
        shared.energy_interval, rs.thermal(terms, [0.1, 5], probes=24, deflate=8).energy_interval
    )
