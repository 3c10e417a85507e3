"""Demand lists, traffic matrices and traces."""

import datetime

import pytest

from sparelight.formats import (
    load_network,
    read_failure_trace,
    read_network,
    read_request_trace,
    read_traffic_matrix,
)
from sparelight_protocol.errors import InputError

SPANS = "id,from,to,km,srlg\nAB,A,B,1,duct\nBC,B,C,1\nCA,C,A,1\nCA2,C,A,2\nA,B,New York,1\n"


@pytest.fixture
def source(save):
    return save(SPANS, "spans.csv")


@pytest.fixture
def network(source):
    return load_network(source)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "source,target,channels\nA,B,20\nB,A,1\nc,new_york,\n",
            [("A", "B", 20), ("B", "A", 1), ("C", "New York", 1)],
        ),
        ("a,b\nA,B\nB,C\n", [("A", "B", 1), ("B", "C", 1)]),
        ("From;To;Traffic (Gb/s)\nA;B;100\nB;C;100,5\nB;A;250\n", [("A", "B", 3), ("B", "C", 2)]),
        ("src,dst,mbps\nA,B,150000\n", [("A", "B", 2)]),
        ("src,dst,volume\nA,B,10\nB,C,20\nC,A,90\n", [("A", "B", 1), ("B", "C", 1), ("C", "A", 3)]),
        (",A,B,C\nA,0,2,1\nB,3,0,\nC,-,,0\n", [("A", "B", 3), ("A", "C", 1)]),
        (",A,B,Remarks\nA,0,2,busy\n", [("A", "B", 2)]),
        ("A B\nA 0 2\nB 1 0\n", [("A", "B", 2)]),
        (
            "Traffic in 2030\nGbps;B;C;Total\nA;450;0,5;450,5\nTotal;450;0,5;450,5\n",
            [("A", "B", 5), ("A", "C", 1)],
        ),
        (
            {
                "Links": [["from", "to"], ["A", "C"]],
                "Traffic": [[], [None, "channels", "B", "C"], [None, "A", 12]],
            },
            [("A", "B", 12)],
        ),
    ],
)
def test_volumes_become_channels_by_the_stated_rule(save, source, content, expected):
    demands = load_network(source, demands=save(content)).demands
    assert [(d.source, d.target, d.channels) for d in demands] == expected


def test_a_list_carries_the_options_of_a_request(save, source):
    rows = [["ID", "from", "to", "Protection", "Availability", "priority", "Working spans", "customer"]]
    rows += [["gold", "A", "C", datetime.time(1, 1), "99,999%", 0, "AB|BC", "Acme"]]
    reading = read_network(source, demands=save({"Sheet": rows}))
    assert reading.network.demands[0].to_dict() == {
        "id": "gold",
        "source": "A",
        "target": "C",
        "channels": 1,
        "protection": "standby",
        "availability_target": 0.99999,
        "priority": 0,
        "working_spans": ["AB", "BC"],
    }
    assert "columns not used: customer" in reading.notes


def test_spans_grow_for_the_demands_only_where_no_capacity_is_stated(save, source):
    demands = save("from,to,channels\nA,B,70\nB,C,30\n")
    assert {span.channels for span in load_network(source, demands=demands).spans} == {160}
    assert {span.channels for span in load_network(source, demands=demands, channels=8).spans} == {8}
    stated = save("from,to,km,channels\nA,B,1,40\nB,C,1,\n", "stated.csv")
    assert [span.channels for span in load_network(stated, demands=demands).spans] == [40, 80]


def test_our_own_file_keeps_its_demands_and_its_capacity(save):
    own = save(
        "nodes: [{id: A}, {id: B}]\nspans: [{id: s, a: A, b: B, length_km: 1}]\n"
        "demands: [{id: d1, source: A, target: B}]",
        "own.yaml",
    )
    network = load_network(own, demands=save("from,to,gbps\nB,A,9000\n"))
    assert [(d.id, d.channels) for d in network.demands] == [("d1", 1), ("d2", 90)]
    assert network.spans[0].channels == 80


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\nA,B\nA,New Yrok\n", "line 3: unknown node 'New Yrok'; did you mean 'New York'"),
        ("from,to,channels\nA,B,1.5\n", "line 2: channels"),
        ("from,to,volume\nA,B,-1\n", "line 2: volume cannot be negative"),
        ("id,from,to\nx,A,B\nx,B,C\n", "line 3: the id 'x'"),
        ("from,to,working_spans\nA,C,AB\n", "line 2: working_spans: the route ends at 'B'"),
        (",A,B,Z\nA,0,1,1\n", "line 1: unknown node 'Z'"),
        (",A,B\nA,0,1\nA,0,2\n", "line 3: 'A' has an earlier row"),
        ("A,B,1\n", "found no header"),
    ],
)
def test_bad_demands_are_refused_at_their_line(save, source, text, message):
    with pytest.raises(InputError, match=message):
        load_network(source, demands=save(text))


@pytest.mark.parametrize("text", [",A,B\nA,0,2.5\nB,4,0\n", "from,to,erlang\nA,B,2\nB,A,4\nA,B,0.5\n"])
def test_a_traffic_matrix_keeps_its_volumes_and_directions(save, network, text):
    assert read_traffic_matrix(save(text), network) == {("A", "B"): 2.5, ("B", "A"): 4}


def test_a_matrix_of_numbered_nodes(save):
    network = load_network(save("1 2 5\n2 3 5\n", "edges"))
    assert read_traffic_matrix(save(",1,2,3\n1,0,2,3\n2,1,0,0\n"), network) == {
        ("1", "2"): 2,
        ("1", "3"): 3,
        ("2", "1"): 1,
    }


@pytest.mark.parametrize(
    "text",
    [
        "at_s,holding_s,source,target,channels\n90,3600,B,C,2\n0,86400,A,B,1\n",
        "Arrival time (min);Duration (h);From;To;Gbps\n0;24;A;B;40\n1,5;1;B;C;200\n",
        "date;duration_h;from;to;channels\n1.3.2024 0:00;24;A;B;1\n2024/03/01 00:01:30;1;B;C;2\n",
        "time,holding,from,to,channels\n0 s,1 day,A,B,1\n1.5 min,1h,B,C,2\n",
        "start,end,from,to,channels\n2024-03-01 00:00,2024-03-02 00:00,A,B,1\n"
        "2024-03-01T01:01:30+01:00,2024-03-01 01:01:30,B,C,2\n",
    ],
)
def test_request_traces(save, network, text):
    trace = read_request_trace(save(text), network)
    assert [(t.at_s, t.holding_s, t.request.source, t.request.channels) for t in trace] == [
        (0, 86400, "A", 1),
        (90, 3600, "B", 2),
    ]


@pytest.mark.parametrize(
    ("text", "kind", "id"),
    [
        ("at_days,duration_h,element\n1,2,ab\n", "span", "AB"),
        ("at_days,duration_h,id\n1,2,duct\n", "srlg", "duct"),
        ("at_h,end_h,kind,id\n24,26,Node,A\n", "node", "A"),
        ("time_h,duration_min,link\n24,120,A\n", "span", "A"),
        ("time_h,duration_min,from,to\n24,120,C,B\n", "span", "BC"),
    ],
)
def test_failure_traces(save, network, text, kind, id):
    assert read_failure_trace(save(text), network) == [(86400, 7200, kind, id)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,duration_h,span\n1,2,AB\n", "line 1: 'time' states no unit"),
        ("at_h,duration_h,span\n#DIV/0!,2,AB\n", "line 2: at_h should be a number"),
        ("at_h,span\n1,AB\n", "line 1: no column says how long"),
        ("at_h,duration_h,element\n1,2,A\n", "line 2: 'A' is both a span and a node"),
        ("at_h,duration_h,from,to\n1,2,A,C\n", "line 2: CA, CA2 all join"),
        ("at_h,end_h,span\n3,2,AB\n", "line 2: .*positive"),
        ("date,duration_h,span\n01/02/2024,2,AB\n", "line 2: .*2024-03-31"),
    ],
)
def test_an_ambiguous_trace_is_refused(save, network, text, message):
    with pytest.raises(InputError, match=message):
        read_failure_trace(save(text), network)
