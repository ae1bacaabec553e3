"""Other libraries' objects give what their plain matrices give."""

import subprocess
import sys

import dask.dataframe as dd
import ml_dtypes
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import qutip
from numpy.testing import assert_allclose, assert_array_equal
from qiskit import quantum_info
from sklearn.base import clone

import rp_sketch as rs
import rp_sketch.dask


def test_no_other_library_is_imported():
    names = "networkx", "qutip", "qiskit", "ml_dtypes", "torch", "dask"
    program = (
        "import sys, numpy, rp_sketch; rp_sketch.entropy(numpy.eye(2) / 2);"
        f"assert not set(sys.modules) & set({names})"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_graph_has_the_entropy_of_its_laplacian():
    assert_allclose(rs.entropy(nx.complete_graph("abcde")).value, np.log(4))
    graph = nx.les_miserables_graph()
    expected = rs.entropy(nx.laplacian_matrix(graph), normalize=True, method="exact").value
    assert_allclose(rs.entropy(graph, laplacian=True, method="exact").value, expected)


@pytest.mark.parametrize("rule", ["sum", "mean", "max"])
def test_a_directed_graph_is_treated_as_the_command_treats_it(rule, rp, tmp_path):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 3), (1, 0, 0.5), (1, 2, 2), (2, 3, 1), (3, 2, 1)])
    arcs = nx.to_numpy_array(graph)
    joined = np.maximum(arcs, arcs.T) if rule == "max" else arcs + arcs.T
    expected = rs.entropy(joined, laplacian=True).value
    for directed in [graph, arcs, nx.to_scipy_sparse_array(graph)]:
        assert_allclose(rs.entropy(directed, laplacian=True, symmetrize=rule).value, expected)
        with pytest.raises(ValueError, match="symmetrize"):
            rs.entropy(directed, laplacian=True)
    np.save(tmp_path / "g.npy", arcs)
    nx.write_gexf(graph, tmp_path / "g.gexf")
    for name in ["g.npy", "g.gexf"]:
        assert_allclose(rp(f"entropy {name} --laplacian --symmetrize {rule}")["entropy"], expected)


def test_states_have_the_entropy_that_their_libraries_give():
    for state in [qutip.rand_dm(6, seed=1), qutip.thermal_dm(8, 1.5), qutip.rand_ket(4, seed=2)]:
        assert_allclose(rs.entropy(state).value, qutip.entropy_vn(state), atol=1e-10)
    mixed, pure = (
        quantum_info.random_density_matrix(8, seed=3),
        quantum_info.Statevector([0.6, 0.8]),
    )
    for state in [mixed, pure]:
        assert_allclose(rs.entropy(state, bits=True).value, quantum_info.entropy(state), atol=1e-10)
    circuit = rs.Circuit(1)
    for ket in [pure, qutip.Qobj([0.6, 0.8])]:
        assert_array_equal(circuit.apply(ket), circuit.apply([0.6, 0.8]))


def test_a_column_of_embeddings_and_bfloat16_are_matrices(points):
    narrow = points.astype(ml_dtypes.bfloat16)
    wide = narrow.astype(np.float32)
    frame = pd.DataFrame({"vector": list(wide)}, index=range(5, 75))
    projection = rs.SparseSignProjection(8, random_state=0)
    for given in [narrow, frame, frame["vector"]]:
        found = clone(projection).fit(given).transform(given)
        assert_array_equal(found, projection.fit_transform(wide), strict=True)
        assert_array_equal(rs.svd(given, 2).singular_values, rs.svd(wide, 2).singular_values)
    with pytest.raises(ValueError, match="row 1 of a has 1 numbers"):
        rs.svd(pd.Series([[1, 2], [3]]), 1)
    with pytest.raises(TypeError, match=r"pass X\['vector'\] alone"):
        projection.fit(frame.assign(id=1))


def test_a_frame_of_ratings_is_read_by_its_names():
    rows = [(1, "a", 5.0), (1, "b", 3.0), (2, "a", 4.0), (2, "c", 1.0), (3, "b", 2.0)]
    frame = pd.DataFrame(rows, columns=["userId", "movieId", "rating"]).assign(timestamp=range(5))
    rated = rs.recommend(rows, [1], 1)
    assert rs.recommend(frame[["timestamp", "rating", "movieId", "userId"]], [1], 1) == rated
    assert rs.recommend(pd.DataFrame(rows), [1], 1) == rated
    assert rs.recommend(dd.from_pandas(frame, 2), [1], 1) == rated
    clicked = rs.recommend([(user, item, 1) for user, item, _ in rows], [1], 1)
    assert rs.recommend(frame.drop(columns="rating"), [1], 1) == clicked != rated
    assert rs.recommend([row[:2] for row in rows], [1], 1) == clicked
    with pytest.raises(ValueError, match="missing id"):
        rs.recommend(frame.assign(userId=[1, None, 2, 2, 3]), [1], 1)


def test_a_recipe_finds_its_columns_by_name(points, rp, tmp_path):
    frame = pd.DataFrame(points[:, :5], columns=list("abcde"))
    shuffled = frame[list("edcab")].rename(columns={"a": "A"}).assign(note="x")
    fitted = rs.GaussianRandomProjection(3, random_state=0).fit(frame)
    expected = fitted.transform(frame)
    fitted.save(tmp_path / "ours.json")
    frame.to_csv(tmp_path / "x.csv", index=False)
    rp("project x.csv -o y.npy -k 3 -m gaussian --save theirs.json")
    assert (tmp_path / "ours.json").read_text() == (tmp_path / "theirs.json").read_text()
    loaded = rs.load(tmp_path / "theirs.json")
    assert_array_equal(loaded.transform(frame.to_numpy()), expected)
    assert_array_equal(loaded.transform(shuffled), expected)
    assert_array_equal(
        rs.RecipeProjection((tmp_path / "ours.json").read_text()).fit_transform(shuffled), expected
    )
    with pytest.raises(ValueError, match='needs a column "e"'):
        loaded.transform(shuffled.drop(columns="e"))
    with pytest.raises(ValueError, match="4, but 5"):
        loaded.transform(points[:, :4])
    model = rs.PrincipalComponentRegression(2).fit(frame, points[:, 5])
    model.save(tmp_path / "model.json")
    # The order of a sum follows the layout, and a copy has that of chosen columns in any pandas.
    expected = model.predict(frame.copy())
    assert_array_equal(rs.load(tmp_path / "model.json").predict(shuffled), expected)


def test_a_dask_frame_stays_lazy_and_is_matched_by_name(points):
    frame = pd.DataFrame(points[:, :6]).add_prefix("x")
    lazy = dd.from_pandas(frame.assign(row=range(70)), 5)
    # The first partition is empty.
    lazy, kept = lazy[lazy["row"] >= 20][list(frame)], frame[20:]
    projection = rs.GaussianRandomProjection(3, random_state=0)
    expected = clone(projection).fit_transform(kept)
    assert_allclose(rp_sketch.dask.project(projection, lazy).compute(), expected)
    assert_allclose(rp_sketch.dask.project(projection, lazy[list(frame)[::-1]]).compute(), expected)
    found = rp_sketch.dask.svd(lazy, 2).singular_values
    assert_allclose(found, np.linalg.svd(kept, compute_uv=False)[:2])
    model = rp_sketch.dask.pcr(lazy, 2 * lazy["x1"] + 1)
    assert_allclose(model.predict(kept), 2 * kept["x1"] + 1)


@pytest.mark.parametrize("names", [["a", "b", "c"], [400, 500, 600]])
def test_arrow_tables_and_numbered_columns_are_matched_by_name(names, tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 3)), columns=names)
    fitted = rs.GaussianRandomProjection(2, random_state=0).fit(frame.rename(columns=str))
    fitted.save(tmp_path / "recipe.json")
    loaded, turned = rs.load(tmp_path / "recipe.json"), frame.iloc[:, ::-1]
    for table in (turned, pa.Table.from_pandas(turned)):
        assert_allclose(loaded.transform(table), frame.to_numpy() @ fitted.components_.T)
