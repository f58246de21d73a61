import networkx as nx
import numpy as np
import pandas as pd
import pytest

from graphfission.io.graphs.edge_list import NoEdgesError, read_edge_list
from support.notices import refused_as, warned_of

PATH = {(1, 3): 1, (1, 2): 1, (2, 4): 1}
WEIGHTED = {(1, 3): 0.5, (1, 2): 2, (2, 4): 1}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        (tmp_path / "e.txt").write_text(content)
        return read_edge_list(tmp_path / "e.txt", **options)

    return save_and_read


def edges_of(graph):
    return {
        tuple(sorted(graph.nodes[ends])): weight
        for ends, weight in zip(graph.edges, graph.weights, strict=True)
    }


@pytest.mark.parametrize(
    "content",
    [
        "source,target\n3,1\n1,2\n2,4\n",
        "3,1\n1,2\n2,4",
        "3 1\n1   2\n 2\t4\n",
        "3\t1\n1 2\n2\t4\n",
        "# Nodes: 4 Edges: 3\n# FromNodeId\tToNodeId\n3\t1\n1\t3\n1\t2\n2\t2\n2\t4\n",
        "% sym unweighted\n3 1 # a bridge\n\n#\n1 2\n2 4\n",
        "Neighbours in 2020\n\nFrom;To\n3;1\n1;2\n2;4\n",
        "tract,touches\n3,1\n1,2\n2,4\n",
        "source,target,length_m\n3,1,80.5\n1,2,10\n2,4,7\n",
        "id,target,source\n1,1,3\n2,2,1\n3,4,2\n",
        '"","a","b"\n"1",3,1\n"2",1,2\n"3",2,4\n',
        "3 1 {}\n1 2 {}\n2 4 {}\n",
    ],
)
def test_plain_lists(read, content):
    assert edges_of(read(content)) == PATH


@pytest.mark.parametrize(
    ("content", "options", "edges"),
    [
        ("source,target,Weight\n3,1,0.5\n1,2,2\n2,4,1\n", {}, WEIGHTED),
        ("source;target;weight\n3;1;0,5\n1;2;2\n2;4;1\n3;4;0\n", {}, WEIGHTED),
        ("# source target weight\n3 1 0.5\n1 2 2\n2 4 1\n", {}, WEIGHTED),
        ("source,target,weight\n3,1,0.5\n1,2,2\n2,4,1\n", {"weight": False}, PATH),
        ("source,target,flow\n3,1,0.5\n1,2,2\n2,4,1\n", {"weight": "flow"}, WEIGHTED),
        ("3 1 0.5\n1 2 2\n2 4 1\n", {"weight": "3"}, WEIGHTED),
        ("u,v,weight\n3,1,0.5\n1,2,1\n2,1,3\n2,4,1\n", {"merge": "mean"}, WEIGHTED),
    ],
)
def test_weights(read, content, options, edges):
    assert edges_of(read(content, **options)) == edges


@pytest.mark.parametrize(
    ("content", "note"),
    [("3 1 0.5\n1 2 2\n2 4 1\n", "weights-unused"), ("3,1\n#3,4\n1,2\n2,4\n", "comments-skipped")],
)
def test_what_is_left_out_is_noted(read, content, note):
    with warned_of(note):
        graph = read(content)
    assert {(int(a), int(b)): weight for (a, b), weight in edges_of(graph).items()} == PATH


@pytest.mark.parametrize(
    ("content", "nodes"),
    [
        ("5,0\n2,5\n1,3\n", [5, 0, 2, 1, 3]),
        ("4,0\n2,4\n1,3\n", [0, 1, 2, 3, 4]),
        ("3,1\n2,3\n", [1, 2, 3]),
        ("500,-1\n2,500\n", [500, -1, 2]),
        ("01,1\n1,2\n", ["01", "1", "2"]),
        ("1,2\n2,x\n", ["1", "2", "x"]),
        ("1,2.0\n2,3.0\n", ["1", "2", "3"]),
        ("1,2E+00\n2,1.1E+01\n", ["1", "2", "11"]),
        ("NA,null\nnull,nan\n", ["NA", "null", "nan"]),
        ("a b\nc d\n", ["a", "b", "c", "d"]),
        ("county,neighbor\nSanta Fe,Taos\n", ["Santa Fe", "Taos"]),
        ("Santa Fe,Rio Arriba\nRio Arriba,San Juan\n", ["Santa Fe", "Rio Arriba", "San Juan"]),
        ("node1,node2\nnode2,node3\n", ["node1", "node2", "node3"]),
        ("source,target\n#a,#b\nc,#b\nd,c\n", ["#a", "#b", "c", "d"]),
    ],
)
def test_labels(read, content, nodes):
    assert list(read(content).nodes) == nodes


def test_a_node_typed_in_two_ways_is_pointed_out(read):
    with warned_of("ids-alike", "'Taos', 'TAOS'"):
        assert read("Taos,Mora\nMora,Quay\nQuay,TAOS\n").n_nodes == 4


def test_files_written_by_networkx_numpy_and_pandas(tmp_path):
    path = tmp_path / "e.txt"
    source = nx.Graph([(*ends, {"weight": weight, "kind": "road"}) for ends, weight in WEIGHTED.items()])
    nx.write_edgelist(source, path)
    assert edges_of(read_edge_list(path)) == WEIGHTED
    nx.to_pandas_adjacency(source).to_csv(path)
    assert edges_of(read_edge_list(path)) == WEIGHTED
    np.savetxt(path, list(PATH))
    assert list(read_edge_list(path).nodes) == ["1", "2", "3", "4"]
    np.savetxt(path, nx.to_numpy_array(source), fmt="%g")
    assert edges_of(read_edge_list(path)) == {(0, 1): 0.5, (0, 2): 2, (2, 3): 1}
    pd.DataFrame(list(PATH), columns=["from", "to"]).to_parquet(path)
    assert edges_of(read_edge_list(path)) == PATH


@pytest.mark.filterwarnings("ignore:.*fewer cells")
@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("1\n2\n3\n", "which-ends"),
        ("source,target\n1,2\n3,\n", "blank-ids"),
        ("1 2\n2 3 4 5\n3 4\n", "long-rows"),
        ("1 2 3 4\n2 1\n3 1\n4 1\n", "long-rows"),
        ("id,name,cases\n" + "".join(f"{i},n{i},5\n" for i in range(20)), "which-ends"),
    ],
)
def test_refusals(read, content, code):
    with refused_as(code):
        read(content)


def test_a_header_alone_is_no_graph(read):
    with pytest.raises(NoEdgesError):
        read("source,target\n")


GRID = nx.relabel_nodes(nx.grid_2d_graph(3, 4), lambda at: 101 + 4 * at[0] + at[1])
MATRIX = nx.to_pandas_adjacency(GRID, dtype=int).rename_axis("id")
LISTS = pd.Series({node: list(GRID[node]) for node in GRID}, name="neighbors").rename_axis("id")
WIDE = LISTS.apply(pd.Series).add_prefix("nb")
PAIRS = nx.to_pandas_edgelist(GRID)
LAYOUTS = {
    "matrix": MATRIX.to_csv(),
    "matrix, columns in another order": MATRIX.iloc[:, ::-1].to_csv(),
    "matrix without row labels": MATRIX.to_csv(index=False),
    "matrix with empty cells": MATRIX.replace(0, "").to_csv(),
    "edge index": PAIRS.T.to_csv(index=False, header=False),
    "wide": WIDE.to_csv(),
    "wide, padded with 0": WIDE.fillna(0).astype(int).to_csv(),
    "wide without a header": WIDE.to_csv(header=False),
    "qgis": LISTS.map(lambda ids: ",".join(map(str, ids))).to_csv(),
    "spaces in a cell": LISTS.map(lambda ids: " ".join(map(str, ids))).to_csv(),
    "python lists": LISTS.to_csv(),
    "arcgis": PAIRS.set_axis(["src_id", "nbr_id"], axis=1)
    .assign(LENGTH=1.5)
    .rename_axis("OBJECTID")
    .to_csv(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_give_the_same_graph(read, layout):
    assert set(map(frozenset, edges_of(read(LAYOUTS[layout])))) == set(map(frozenset, GRID.edges))


def test_the_first_row_of_a_dense_matrix_of_weights_is_not_its_ids(read):
    graph = read("0 0.1 0.2 0.3\n0.1 0 0.4 0.5\n0.2 0.4 0 0.6\n0.3 0.5 0.6 0\n")
    assert (list(graph.nodes), list(graph.weights)) == ([0, 1, 2, 3], [0.1, 0.2, 0.3, 0.4, 0.5, 0.6])


def test_a_row_without_neighbours_is_an_island(read):
    graph = read('id,neighbors\nSanta Fe,"Taos, Mora"\nTaos,Santa Fe\nMora,Santa Fe\nLea,\n')
    assert (list(graph.nodes), graph.n_edges) == (["Santa Fe", "Taos", "Mora", "Lea"], 2)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (MATRIX.to_csv().replace("101,0,1", "101,0,l"), "not-numbers-in-matrix"),
        (MATRIX.iloc[:-3].to_csv(index=False, header=False), "which-ends"),
        (MATRIX.iloc[:-3].to_csv(), "which-ends"),
        ((PAIRS - 101).set_axis(["p", "q"], axis=1).rename_axis("row").to_csv(), "which-ends"),
        ('id,neighbors\n1,"7,8,9"\n2,"7,9"\n', "lists-without-ids"),
    ],
    ids=["a typo", "not square", "labelled, not square", "row numbers first", "lists of other ids"],
)
def test_a_layout_that_the_data_do_not_bear_out_is_refused(read, content, code):
    with refused_as(code):
        read(content)


def test_rs_two_spellings_of_a_round_id_are_one_node(read):
    graph = read("from,to\n499999,5e+05\n500000,500001\n")
    assert edges_of(graph) == {(499999, 500000): 1, (500000, 500001): 1}
