"""Recommendations from a low-rank model, and their precision on held-out ratings."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from . import _native
from ._arguments import Array, count
from ._frames import rating_columns
from ._low_rank import heeded, job


@dataclass(frozen=True)
class Recommendations:
    """One user's best unrated `items` with their `scores`, the route, and their error."""

    items: list[Any]
    scores: list[float]
    method: str
    estimated_error: float


@dataclass(frozen=True)
class Retrieval:
    """The mean precision and recall over users, each with its 95% interval."""

    precision: float
    precision_interval: tuple[float, float]
    recall: float
    recall_interval: tuple[float, float]


@dataclass(frozen=True)
class Holdout:
    """How well the `model`, and the most `popular` items, found the ratings that were hidden.

    `users` counts those that were scored, and `hidden` the ratings. `method` and
    `estimated_error` are those of the fit without them.
    """

    users: int
    hidden: int
    model: Retrieval
    popular: Retrieval
    method: str
    estimated_error: float


def recommend(
    ratings: Iterable[tuple[Any, ...]],
    users: Iterable[Hashable] | None = None,
    rank: int | None = None,
    *,
    top: int = 10,
    method: str = "auto",
    tol: float | None = None,
    seed: int = 0,
    repeats: str = "refuse",
) -> dict[Any, Recommendations]:
    """For each of `users`, the `top` unrated items by one model of this `rank`. See `svd`.

    Parameters
    ----------
    ratings : data frame, or iterable of (user, item, rating) or (user, item)
        A frame's columns are chosen as a file's are. Without a rating, each counts as 1.
    users : iterable of ids, optional
        By default all, in the order in which they first appear.
    rank : int
        Required.
    repeats : {"refuse", "last", "mean"}
        What to do when one user gave one item different ratings.
    """
    if users is not None and (isinstance(users, str) or not isinstance(users, Iterable)):
        raise TypeError(f"users is {users!r}, but must be a list of ids, or None for all")
    top, settings = count("top", top), job(rank, method, tol, seed)
    table = _Table(ratings, repeats)
    wanted = table.users.ids if users is None else list(users)
    names = None if users is None else [table.users.name(user) for user in wanted]
    lengths, places, scores, errors, report = _native.recommend(table.native, names, top, settings)
    route, _ = heeded(report)

    items, values = list(map(table.items.ids.__getitem__, places.tolist())), scores.tolist()
    results, start = {}, 0
    for user, end, error in zip(wanted, lengths.cumsum().tolist(), errors.tolist(), strict=True):
        results[user] = Recommendations(items[start:end], values[start:end], route, error)
        start = end
    return results


def holdout(
    ratings: Iterable[tuple[Any, ...]],
    rank: int,
    *,
    share: float = 0.2,
    top: int = 10,
    method: str = "auto",
    tol: float | None = None,
    seed: int = 0,
    repeats: str = "refuse",
) -> Holdout:
    """The precision and recall of `recommend` on ratings that its fit did not see.

    Parameters
    ----------
    share : float
        The share of each user's ratings to hide, chosen by `seed`. A user with two or
        more loses at least one and keeps at least one; the others are not scored.
        Every hidden item counts, whatever its rating.
    """
    if not isinstance(share, Real):
        raise TypeError(f"share is {share!r}, but must be a number between 0 and 1")
    top, settings = count("top", top), job(rank, method, tol, seed)
    users, hidden, model, popular, report = _native.holdout(
        _Table(ratings, repeats).native, share, top, settings
    )
    return Holdout(users, hidden, Retrieval(*model), Retrieval(*popular), *heeded(report))


class _Ids:
    """The distinct ids of a column, in the order in which they first appear.

    Equal ids, such as 7 and 7.0, are one; 7 and "7" are two.
    """

    def __init__(self, column: list[Hashable]) -> None:
        self.ids = list(dict.fromkeys(column))
        numbers = {key: number for number, key in enumerate(self.ids)}
        self.numbers: Array = np.fromiter(map(numbers.__getitem__, column), np.uint32, len(column))
        self._names: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self.names = [self.name(key) for key in self.ids]

    def name(self, key: Hashable) -> str:
        """A text that no other id has, by which the native module and its errors know it."""
        if key not in self._names:
            name = str(key)
            while name in self._taken:
                name += "'"
            self._names[key] = name
            self._taken.add(name)
        return self._names[key]


class _Table:
    """Ratings with numbered ids, so that no text is made for each rating."""

    def __init__(self, ratings: Any, repeats: str) -> None:
        user_column, item_column, values = rating_columns(ratings)
        self.users = users = _Ids(user_column)
        self.items = items = _Ids(item_column)
        self.native = (users.names, items.names, users.numbers, items.numbers, values, repeats)
