"""Matrices of demands and of links, and which file a faulty demand is blamed on."""

import pandas as pd
import pytest

from deadline_env import ScenarioError
from deadline_env.scenario.builders import from_graph_file
from deadline_env.scenario.graphs.files import read_demands
from tests.scenario.samples import TABLES, rates, successes, write

pytestmark = pytest.mark.filterwarnings("error::deadline_env.ScenarioWarning")

MATRIX = ",A,B,C\nA,0,0.2,0.5\nB,0.1,0,0\nC,0,0.3,0\n"
DEMANDS = {("A", "B"): 0.2, ("A", "C"): 0.5, ("B", "A"): 0.1, ("C", "B"): 0.3}


@pytest.mark.parametrize(
    "text",
    [
        *(way(MATRIX) for name, way in TABLES.items() if name != "repeated header"),
        "from/to,C,B,A\nB,,-,0.1\nA,0.5,0.2,x\nC,NaN,0.3\n",
        MATRIX.replace(",A,B,C", "Node,a,b,c"),
        "A,B,C,from\n0,0.2,0.5,A\n0.1,0,0,B\n0,0.3,0,C\n",
        "A,B,C,\n0,0.2,0.5,A\n0.1,0,0,B\n0,0.3,0,C\n",
        'Site,,A,B,C,Remarks\nNorth,A,0,0.2,0.5,"new, as of 2024"\n,B,0.1,0,0,\nWest,C,0,0.3,0,ok\n',
        pd.Series(DEMANDS).unstack().to_csv(),
    ],
)
def test_demand_matrices(tmp_path, text):
    assert read_demands(write(tmp_path, "demands.csv", text)) == DEMANDS


def test_a_demand_matrix_through_import(tmp_path, imported):
    links, demands = write(tmp_path, "net.csv", "from,to\nA,B\nB,C\n"), write(tmp_path, "demands.csv", MATRIX)
    assert rates(imported("graph", links, "--both-ways", "--success", 1, "--demands", demands)) == DEMANDS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n1,0,3\n2,3,0\n", "names in its first row and first column"),
        ("src,dst,rate\na,b,1\n", "no column 'source'"),
        ("src,dst,rate\na,b,1\nb,a,1\n", "no column 'source'"),
        (",a,a\na,0,1\n", "line 1: duplicate column 'a'"),
        (",a,b\na,0,1\na,0,2\n", "line 3: duplicate row 'a'"),
        (",a,b\na,0,-1\n", "line 2, column 'b': cannot be negative"),
        (",a,b\na,0,1,2\n", "line 2: the row has more cells"),
    ],
)
def test_faulty_demand_matrices(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=message):
        read_demands(write(tmp_path, "demands.csv", text))


def test_numbered_nodes_are_told_from_the_numbers_in_a_matrix(tmp_path):
    for text in ",0,1,2\n0,,1,2\n1,0,,1\n2,1,2,\n", "0,1,2,from\n,1,2,0\n0,,1,1\n1,2,,2\n":
        found = read_demands(write(tmp_path, "demands.csv", text))
        assert found == {("0", "1"): 1, ("0", "2"): 2, ("1", "2"): 1, ("2", "0"): 1, ("2", "1"): 2}


@pytest.mark.parametrize("text", [",A,b\na,,2\nB,1,\n", "source,destination,rate\nA,B,2\nb,a,1\n", ",B,A\na,2\nb,,1\n"])
def test_demands_name_nodes_in_any_case(tmp_path, text):
    links = write(tmp_path, "net.csv", "from,to,success\na,b,1\nb,a,1\n")
    assert rates(from_graph_file(links, write(tmp_path, "demands.csv", text))) == {("a", "b"): 2, ("b", "a"): 1}


def test_a_column_of_numbers_is_no_remark(tmp_path):
    assert read_demands(write(tmp_path, "demands.csv", ",a,sink\na,0,2\n")) == {("a", "sink"): 2}
    with pytest.raises(ScenarioError, match="line 2, column 'sink'"):
        read_demands(write(tmp_path, "demands.csv", ",a,sink\na,0,2 a slot\n"))


SNDLIB = "?SNDlib native format\nNODES (\n a\n d\n)\nDEMANDS (\n{})\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,destination,rate\na,b,1\na,d,0.5\n", ", line 3: unknown node 'd'"),
        ("source,destination,rate\na,b,1\nc,a,0.5\n", ", line 3: 'a' is unreachable from 'c'"),
        ("source,destination,rate\na,b,1\na,c,2e6\n", ", line 3: the demand from 'a' to 'c' .*--mean-rate"),
        ("source,destination,rate\na,b,0\n", ": no demand between two nodes is above 0"),
        (",a,b\na,0,1\nb,0,0\nTotal,0,1\n", ", line 4, column 'b': 'Total' sums up the others"),
        (",a,b,Sum\na,0,1,1\n", ", line 2, column 'Sum': 'Sum' sums up the others"),
        (SNDLIB.format(""), ", line 6: the file lists no demands"),
        (SNDLIB.format("D ( a d ) 1 3 UNLIMITED\n"), ", line 7: unknown node 'd'"),
        ("DEMANDS 1\nlabel src dest bw\nd 0 1 4\n", ", line 3: unknown node '0'"),
    ],
)
def test_a_faulty_demand_is_blamed_on_its_own_file(tmp_path, text, message):
    links = write(tmp_path, "net.csv", "from,to,success\na,b,1\nb,c,1\n")
    with pytest.raises(ScenarioError, match=f"demands.txt{message}") as raised:
        from_graph_file(links, write(tmp_path, "demands.txt", text))
    assert "net.csv" not in str(raised.value)


QUALITY = ",A,B,C\nA,0,0.9,0\nB,0.8,0,0.7\nC,0,0.6,0\n"


@pytest.mark.parametrize(
    "text",
    [
        *(way(QUALITY) for name, way in TABLES.items() if name != "repeated header"),
        f"```csv\n{QUALITY}```\nMeasured in May\n",
        "c,b,a,sender,note\n,90%,100%,A,roof\n70%,100%,80%,B,\n100%,60%,-,C,\n",
    ],
)
def test_a_matrix_of_link_quality(tmp_path, text):
    scenario = from_graph_file(write(tmp_path, "pdr.csv", text), sink="C")
    assert successes(scenario) == {("A", "B"): 0.9, ("B", "A"): 0.8, ("B", "C"): 0.7, ("C", "B"): 0.6}


def test_a_matrix_of_lengths(tmp_path, imported):
    path = write(tmp_path, "km.csv", ",a,b,c\na,0,900,\nb,,0,500\n")
    scenario = imported("graph", path, "--sink", "c", "--edge-weight", "dist", "--success", "0.95:0.6")
    assert successes(scenario) == {("a", "b"): 0.6, ("b", "c"): 0.95}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\na,0,90\nb,80,0\n", "line 2, column 'b': a probability"),
        (",a,b\na,0,0.9\nb,0.8,0\nMean,0.4,0.45\n", "line 4: 'Mean' sums up the others"),
        ("src,dst,pdr\na,b,0.9\nb,c,0.8\n", "line 1: the header has no column 'from'"),
        ("a,b,0.9\nb,c,0.8\n", "line 1: the header has no column 'from'"),
        ("src,dst,pdr,peak\n1,2,0.9,\n2,3,0.8,1\n3,1,0.8,2\n", "line 1: the header has no column 'from'"),
        (",a,b,c\na,0,1,0\nb,1,0,1\ncc,0,1,0\n", "line 4: 'cc' has no column, and 'c' has no row"),
        (",src,dst,pdr\n0,0,1,0.9\n1,1,0,0.8\n", "line 1: the header has no column 'from'.*as a matrix"),
    ],
)
def test_faulty_matrices_of_links(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=f"pdr.csv, {message}"):
        from_graph_file(write(tmp_path, "pdr.csv", text), sink="a")
