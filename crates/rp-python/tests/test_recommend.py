"""Recommendations for all users against NumPy's SVD, and their held-out precision."""

import warnings

import numpy as np
import pytest

import rp_sketch as rs


@pytest.fixture
def matrix():
    """Two groups of users, who rate different items."""
    rng = np.random.default_rng(0)
    own = np.add.outer(np.arange(200), np.arange(60)) % 2 == 0
    return rng.uniform(1, 5, own.shape) * (rng.random(own.shape) < np.where(own, 0.5, 0.02))


def triples(matrix):
    return [(f"u{i}", int(j), matrix[i, j]) for i, j in zip(*matrix.nonzero(), strict=True)]


def test_all_users_get_the_best_unrated_items_of_the_truncated_svd(matrix):
    found = rs.recommend(triples(matrix), rank=2, top=4)
    assert list(found) == [f"u{i}" for i in range(200)]
    vh = np.linalg.svd(matrix)[2][:2]
    scores = np.where(matrix == 0, matrix @ vh.T @ vh, -np.inf)
    for own, best in zip(scores, found.values(), strict=True):
        assert best.items == np.argsort(-own)[:4].tolist()
        np.testing.assert_allclose(best.scores, own[best.items], rtol=1e-5)
    assert rs.recommend(triples(matrix), ["u9"], 2, top=4) == {"u9": found["u9"]}
    assert rs.recommend(triples(matrix), [], 2) == {}


def test_a_warning_comes_once_and_ids_keep_their_types():
    ratings = [(user, item) for user in (7, "7", 8.5) for item in (1, "1")]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert list(rs.recommend(ratings, None, 2)) == [7, "7", 8.5]
    assert [(own.category, own.filename) for own in caught] == [(rs.AccuracyWarning, __file__)]


def test_the_model_beats_popularity_on_held_out_ratings(matrix):
    found = rs.holdout(triples(matrix), 2, share=0.25, top=5)
    assert found.users == 200
    assert found.hidden == np.floor(0.25 * np.count_nonzero(matrix, axis=1) + 0.5).sum()
    assert found.model.precision_interval[0] > found.popular.precision_interval[1]
    assert found == rs.holdout(triples(matrix), 2, share=0.25, top=5)
    assert found != rs.holdout(triples(matrix), 2, share=0.25, top=5, seed=1)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: rs.recommend([(1, 2)]), TypeError, "the rank"),
        (lambda: rs.recommend([(1, 2)], 10), TypeError, "list of ids"),
        (lambda: rs.recommend([(1, 2)], ["1"], 1), ValueError, "no user"),
        (lambda: rs.recommend([], rank=1), ValueError, "empty"),
        (lambda: rs.recommend([("a", "x", np.nan)], rank=1), ValueError, 'user "a", item "x"'),
        (lambda: rs.holdout([(1, 2), (1, 3)], 1, share=20), ValueError, "below 1"),
        (lambda: rs.holdout([(1, 2), (1, 3)], 1, share="all"), TypeError, "share"),
        (lambda: rs.holdout([(1, 2)], 1), ValueError, "two or more"),
    ],
)
def test_bad_input_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call()
