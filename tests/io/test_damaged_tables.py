"""Whatever a file holds, the readers give a result or an InputError."""

import gzip
import io
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphfission import InputError
from graphfission.io.graphs.edge_list import read_edge_list
from graphfission.io.tables.reading import read_chunks, read_table

pytestmark = pytest.mark.filterwarnings("ignore::graphfission.GraphFissionWarning")

TEXTS = [
    b'id,name,v\n01,"a, b",1.5\n2,\xc3\xa9,<5\n3,c,\n',
    b"Title\r\n\r\nsource;target;weight\r\n1;2;0,5\r\n2;3;1.200\r\n",
    b"# edges\n1\t2\n2 3\n3\t1\n",
    b"a b {'weight': 2}\nb c {}\n",
    b",a,b,c,d\na,0,1,0,0\nb,1,0,1,0\nc,0,1,0,1\nd,0,0,1,0\n",
]
SCRAPS = [
    *(bytes([byte]) for byte in b"\"',;\t \n\r#%-+.0e=\0\xff\x0c"),
    b"9" * 400,
    b"\n\n",
    b"1e999",
    b"sep=",
]


def binary_files():
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [1.5, 2]})
    book = io.BytesIO()
    frame.to_excel(book, index=False)
    return [
        frame.to_parquet(),
        book.getvalue(),
        gzip.compress(TEXTS[0], mtime=0),
        TEXTS[1].decode().encode("utf-16"),
    ]


@st.composite
def damaged(draw, originals):
    content = originals[draw(st.integers(0, len(originals) - 1))]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, 999)) * len(content) // 999
        end = start + draw(st.sampled_from([0, 0, 1, 1, 2, 5, 10**6]))
        content = content[:start] + draw(st.sampled_from([b"", *SCRAPS])) + content[end:]
    return content


def read_in_every_way(path):
    with suppress(InputError):
        graph = read_edge_list(path)
        assert graph.nodes.is_unique
        assert (graph.weights > 0).all()
    with suppress(InputError):
        list(read_chunks(path))
    with suppress(InputError):
        table = read_table(path, wanted=["id", "v"])
        for name in table.columns:
            for method in (table.text, table.ids, table.numbers):
                with suppress(InputError):
                    assert len(method(name)) == len(table)


@pytest.mark.parametrize(
    ("originals", "examples"), [(TEXTS, 80), (binary_files(), 40)], ids=["text", "binary"]
)
def test_damaged_files(tmp_path, originals, examples):
    @settings(derandomize=True, deadline=None, database=None, max_examples=examples)
    @given(damaged(originals))
    def survives(content):
        (tmp_path / "damaged").write_bytes(content)
        read_in_every_way(tmp_path / "damaged")

    survives()
