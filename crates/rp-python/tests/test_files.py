"""The package and the `rp` command share their files and their numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import rp_sketch as rs

SAME = {
    "-k 16": rs.SparseSignProjection(16, random_state=5),
    "-k 16 -m gaussian": rs.GaussianRandomProjection(16, random_state=5),
    "-k 16 -m very-sparse": rs.SparseRandomProjection(16, random_state=5),
    "--eps 0.9 -m srht": rs.HadamardProjection(eps=0.9, random_state=5),
    "-k 16 -m ist": rs.CountSketchProjection(16, random_state=5),
    "-m circuit --measure 6=1": rs.CircuitProjection(measure={6: 1}, random_state=5),
    "-k 16 -m binary --degree 2 --quantize ternary --threshold-rank 5": rs.QuantizedProjection(
        rs.BinaryProjection(16, degree=2, random_state=5), quantize="ternary", threshold_rank=5
    ),
}


@pytest.mark.parametrize("flags", SAME)
def test_the_command_writes_the_same_recipe_and_numbers(flags, points, rp, tmp_path):
    np.save(tmp_path / "x.npy", points := points[:20])
    rp(f"project x.npy -o y.csv --seed 5 --save theirs.json {flags}")
    fitted = clone(SAME[flags]).fit(points)
    fitted.save(tmp_path / "ours.json")
    assert (tmp_path / "ours.json").read_text() == (tmp_path / "theirs.json").read_text()
    assert_array_equal(fitted.transform(points), np.loadtxt(tmp_path / "y.csv", delimiter=","))


def test_stored_recipes_load_and_survive_a_refit(fixtures):
    points = np.loadtxt(fixtures / "points.csv", delimiter=",", skiprows=1)
    recipes = list(fixtures.glob("*.recipe.json"))
    assert len(recipes) >= 11
    for path in recipes:
        loaded = rs.load(path)
        expected = np.loadtxt(str(path).replace(".recipe.json", ".csv"), delimiter=",")
        assert_allclose(loaded.transform(points), expected, atol=1e-12)
        assert_allclose(clone(loaded).fit_transform(points), expected, atol=1e-12)


def test_stored_codes_and_models_load(fixtures):
    points = pd.read_csv(fixtures / "points.csv")
    queries = rs.load(fixtures / "ternary.recipe.json").encode(points.to_numpy())
    found = rs.search(rs.Codes.load(fixtures / "codes.npy"), queries, 3, metric="cosine")
    assert_array_equal(found.indices.ravel(), pd.read_csv(fixtures / "neighbors.csv")["neighbor"])
    predicted = rs.load(fixtures / "model.json").predict(points)
    assert_allclose(predicted, pd.read_csv(fixtures / "predictions.csv").iloc[:, 0])


def test_the_command_reads_our_codes_and_models(points, rp, tmp_path):
    codes = rs.QuantizedProjection(rs.HadamardProjection(64)).fit(points).encode(points)
    codes.save(tmp_path / "codes.npy")
    assert (
        rp("search codes.npy codes.npy --top 3")["neighbors"]
        == rs.search(codes, codes, 3).indices.tolist()
    )
    assert_array_equal(np.load(tmp_path / "codes.npy"), codes.bytes)

    model = rs.PrincipalComponentRegression(3).fit(points, points[:, 0])
    model.save(tmp_path / "model.json")
    np.save(tmp_path / "x.npy", points)
    rp("predict x.npy --model model.json -o y.npy")
    assert_allclose(np.load(tmp_path / "y.npy").ravel(), model.predict(points))


def test_other_files_are_refused_by_name(fixtures, tmp_path):
    newer = (fixtures / "srht.recipe.json").read_text().replace('"version": 1', '"version": 7')
    for text, message in [(newer, "version 7"), ("[1]", "rp-recipe"), ("a,b", "file.json")]:
        (tmp_path / "file.json").write_text(text)
        with pytest.raises(ValueError, match=message):
            rs.load(tmp_path / "file.json")
