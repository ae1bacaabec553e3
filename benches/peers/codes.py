"""Packed codes against faiss, and the learners against scikit-learn."""

import gzip
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import faiss
import numpy as np
from harness import THREADS, best_of, data, main, ours, read_seconds, row
from numpy.typing import NDArray
from sklearn.cluster import KMeans
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize
from sklearn.svm import LinearSVC

Array = NDArray[Any]
BITS = 256
SEEDS = range(5)


@contextmanager
def saved(*arrays: Array) -> Iterator[list[Path]]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{index}.npy") for index in range(len(arrays))]
        for path, array in zip(paths, arrays, strict=True):
            np.save(path, array)
        yield paths


def search() -> None:
    rng = np.random.default_rng(0)
    base, queries = (rng.integers(256, size=(n, BITS // 8), dtype=np.uint8) for n in (10**6, 1000))
    index = faiss.IndexBinaryFlat(BITS)
    index.add(base)
    peer = float("inf")
    for index.use_heap, index.query_batch_size in ((True, 32), (True, 1000), (False, 32)):
        peer = min(peer, best_of(2, lambda: index.search(queries, 10)))
    with saved(base, queries) as files:
        binary = ours("search", "sign", "hamming", BITS, *files)
    if binary["score_sum"] != index.search(queries, 10)[0].sum():
        raise SystemExit("our distances are not those of faiss")
    work = "top 10 for 1,000 queries in 10⁶ codes of 256 bits"
    row(work, binary["seconds"], "faiss `IndexBinaryFlat`", peer, job="codes")

    def ternary(signs: Array) -> Array:
        nonzero = rng.integers(256, size=signs.shape, dtype=np.uint8)
        return np.hstack([signs & nonzero, ~signs & nonzero])

    with saved(ternary(base), ternary(queries)) as files:
        for metric in ("hamming", "inner-product", "cosine"):
            seconds = ours("search", "ternary", metric, BITS, *files)["seconds"]
            note = f"{seconds / binary['seconds']:.2f} times our binary search"
            row(f"the same, ternary, {metric}", seconds, job="codes", remark=note)


def lsh(dim: int, bits: int, seed: int) -> Any:
    index = faiss.IndexLSH(dim, bits, True, False)
    index.rrot.init(seed)
    return index


def encode() -> None:
    points = np.random.default_rng(0).random((200_000, 768), np.float32) - np.float32(0.5)
    peer = best_of(3, lambda: faiss.IndexLSH(768, BITS, True, False).sa_encode(points))
    with saved(points) as files:
        for method in ("srht", "sparse-sign"):
            seconds = ours("encode", method, BITS, *files)["seconds"]
            work = f"encoding 200,000 × 768 in 256 bits, `{method}`"
            row(work, seconds, "faiss `IndexLSH`", peer, job="codes", limit=read_seconds(points))


def recall_table(name: str, points: Array, methods: list[str], lengths: list[int]) -> None:
    """Recall of the 10 nearest by distance, among the first 10 and 100 by code."""
    base, queries = points[:-500], points[-500:]
    truth = faiss.knn(queries, base, 10)[1]

    def recall(runs: list[Array]) -> str:
        hits: Any = np.array([found[:, :, None] == truth[:, None, :] for found in runs]).any(axis=3)
        first, all_100 = (10 * hits[:, :, :top].sum(axis=2).mean(axis=1) for top in (10, 100))
        return f"{first.mean():.1f} ± {first.std(ddof=1):.1f} ({all_100.mean():.1f})"

    def by_faiss(bits: int, seed: int) -> Array:
        index = lsh(base.shape[1], bits, seed)
        index.add(base)
        return np.asarray(index.search(queries, 100)[1])

    print(f"\n| {name}, bits | IndexLSH | {' | '.join(methods)} |")
    with saved(base, queries) as files:
        for bits in lengths:
            cells = [recall([by_faiss(bits, seed) for seed in SEEDS])]
            for method in methods:
                runs = [ours("recall", method, bits, *files, seed)["neighbors"] for seed in SEEDS]
                cells.append(recall([np.array(found) for found in runs]))
            print(f"| {bits} | {' | '.join(cells)} |", flush=True)


def recall() -> None:
    pixels = gzip.decompress(data("mnist/t10k-images-idx3-ubyte.gz").read_bytes())[16:]
    images = np.frombuffer(pixels, np.uint8).reshape(-1, 784).astype(np.float32)
    recall_table("MNIST", images, ["srht", "sparse-sign"], [BITS])
    sift = np.fromfile(data("sift/sift5k.fvecs"), np.float32).reshape(-1, 129)[:, 1:].copy()
    methods = ["srht", "haar", "sparse-sign", "gaussian"]
    recall_table("SIFT", sift, methods, [32, 64, 128, 256, 512, 1024])


def learners() -> None:
    sample = np.load(Path(__file__).parent.parent / "data" / "mnist-1000.npz")
    points, labels, train = normalize(sample["X"].astype(np.float32)), sample["y"], 700
    with saved(points, labels) as files:
        found = ours("learners", *files, train)
    print("\n| learner | ours | scikit-learn |")
    for name, model in (("knn", KNeighborsClassifier(5, metric="cosine")), ("svm", LinearSVC())):
        score = model.fit(points[:train], labels[:train]).score(points[train:], labels[train:])
        print(f"| {name} | {found[name]:.4f} | {score:.4f} |")

    def majority(seed: int) -> float:
        clusters = KMeans(10, n_init=10, random_state=seed).fit_predict(points)
        return float(sum(np.bincount(labels[clusters == c]).max() for c in range(10)) / len(labels))

    spreads = (found["kmeans"], [majority(seed) for seed in range(10)])
    cells = (f"{np.mean(runs):.3f} ({min(runs):.3f} to {max(runs):.3f})" for runs in spreads)
    print(f"| k-means, 10 seeds | {' | '.join(cells)} |")


if __name__ == "__main__":
    faiss.omp_set_num_threads(THREADS)
    cases = {"search": search, "encode": encode, "recall": recall, "learners": learners}
    main(cases, ["numpy", "faiss-cpu", "scikit-learn"])
