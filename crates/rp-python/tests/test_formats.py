"""The `rp` command reads files as their own writers write them, and writes what they read."""

import pickle
import re
import subprocess
import sys

import h5py
import ml_dtypes
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest
import safetensors.numpy
import scipy.io
from gensim.models import KeyedVectors
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import dump_svmlight_file

X = np.random.default_rng(1).standard_normal((12, 30)).astype(np.float32)
WORDS = ["the", '"We', "#", "%", ",", "7", "é", "NA", "#tag", "a;b", "'s", "-"]
LISTS = pd.DataFrame({"id": range(12), "word": WORDS, "vector": list(X)})
TABLE = pd.DataFrame(X.astype(float)).add_prefix("x").assign(word=[f"{w} w" for w in WORDS])


def word_vectors(**options):
    vectors = KeyedVectors(X.shape[1])
    vectors.add_vectors(WORDS, X)
    return lambda path: vectors.save_word2vec_format(path, **options)


def as_lists(frame):
    return frame.assign(vector=X.tolist())


VECTORS = {
    "x.vec": word_vectors(),
    "x.bin": word_vectors(binary=True),
    "x.bin.gz": word_vectors(binary=True),
    "glove.txt": word_vectors(write_header=False),
    "x.safetensors": lambda path: safetensors.numpy.save_file({"x": X, "id": np.arange(12)}, path),
    "lists.csv": as_lists(LISTS).to_csv,
    "arrays.csv": lambda path: LISTS.to_csv(path, index=False),
    "scalars.tsv": lambda path: LISTS.assign(vector=list(map(list, X))).to_csv(path, sep="\t"),
    "lists.jsonl": lambda path: LISTS.to_json(path, orient="records", lines=True),
    "table.jsonl": lambda path: TABLE.to_json(path, orient="records", lines=True),
    "lists.xlsx": as_lists(LISTS).to_excel,
    "table.xlsx": TABLE.to_excel,
    "shifted.xlsx": lambda path: TABLE.to_excel(path, index=False, startrow=3, startcol=2),
    "folder": lambda path: LISTS.assign(part=[0] * 5 + [1] * 7).to_parquet(
        path, partition_cols=["part"]
    ),
    "x.svm": lambda path: dump_svmlight_file(X, np.ones(12), path, comment="mine"),
}


@pytest.mark.parametrize("name", VECTORS)
def test_vectors_read_as_they_were_written(name, rp, tmp_path):
    VECTORS[name](str(tmp_path / name))
    rp(f"convert {name} -o found.npy")
    # NumPy prints eight decimals, and pandas' JSON ten.
    assert_allclose(np.load(tmp_path / "found.npy"), X, rtol=1e-7, atol=1e-8)


def test_bfloat16_is_widened_exactly(rp, tmp_path):
    narrow = X.astype(ml_dtypes.bfloat16)
    safetensors.numpy.save_file({"x": narrow}, tmp_path / "x.safetensors")
    rp("convert x.safetensors -o found.npy")
    assert_array_equal(np.load(tmp_path / "found.npy"), narrow.astype(np.float32), strict=True)


def laplacian_entropy(graph):
    values = nx.laplacian_spectrum(graph)
    shares = values[values > 1e-12] / values.sum()
    return -(shares * np.log(shares)).sum()


WRITERS = {
    "g.edgelist": nx.write_edgelist,
    "g.gml": nx.write_gml,
    "g.graphml": nx.write_graphml,
    "g.gexf": nx.write_gexf,
    "g.net": nx.write_pajek,
    "g.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("graph", [nx.karate_club_graph(), nx.les_miserables_graph()], ids=len)
def test_graphs_have_the_entropy_that_networkx_gives(name, graph, rp, tmp_path):
    WRITERS[name](graph, tmp_path / name)
    found = rp(f"entropy {name} --laplacian --method exact")["entropy"]
    assert_allclose(found, laplacian_entropy(graph), rtol=1e-10)


def test_parquet_output_is_what_pandas_expects(rp, tmp_path):
    LISTS.to_parquet(tmp_path / "in.parquet")
    rp("project in.parquet -o out.parquet -k 4")
    rp("project in.parquet -o out.npy -k 4")
    found = pd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(found[["id", "word"]], LISTS[["id", "word"]])
    assert_array_equal(np.stack(found["embedding"]), np.load(tmp_path / "out.npy"), strict=True)
    TABLE.to_parquet(tmp_path / "in.parquet")
    rp("convert in.parquet -o out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet")[TABLE.columns], TABLE)


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["NAME"] = X


def write_stream(path):
    table = pa.table(TABLE)
    with pa.ipc.new_stream(str(path), table.schema) as stream:
        stream.write(table)


def write_arff(path):
    lines = ["@relation r", *(f"@attribute x{i} numeric" for i in range(30)), "@data"]
    path.write_text("\n".join(lines + [",".join(map(str, row)) for row in X.tolist()]))


FOREIGN = {
    "hdf5": write_hdf5,
    "mat": lambda path: scipy.io.savemat(path, {"NAME": X}, appendmat=False),
    "mat4": lambda path: scipy.io.savemat(path, {"NAME": X.astype(float)}, False, "4"),
    "feather": lambda path: pyarrow.feather.write_feather(TABLE, path),
    "stream": write_stream,
    "arff": write_arff,
    "pickle": lambda path: path.write_bytes(pickle.dumps(X)),
    "pickle0": lambda path: path.write_bytes(pickle.dumps(X, 0)),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_the_line_in_a_refusal_converts_the_file(name, rp, tmp_path, capfd):
    FOREIGN[name](tmp_path / name)
    with pytest.raises(subprocess.CalledProcessError):
        rp(f"convert {name} -o found.npy")
    line = re.search(r'python -c "(.*)"', capfd.readouterr().err)[1]
    subprocess.run([sys.executable, "-c", line], cwd=tmp_path, check=True)
    rp(f"convert {next(tmp_path.glob('x.*')).name} -o found.npy")
    assert_allclose(np.load(tmp_path / "found.npy"), X, rtol=1e-7)
