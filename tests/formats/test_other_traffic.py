"""Traffic and traces as other tools and spreadsheets write them."""

import datetime

import pytest

from sparelight.formats import load_network, read_failure_trace, read_network, read_request_trace
from sparelight_protocol.errors import InputError
from tests.formats.specimens import (
    CITIES,
    TRIANGLE,
    WITH_LENGTHS,
    as_json,
    noted,
    spans_of,
    triangle_spans,
    warned,
)


@pytest.fixture
def source(save):
    return save(WITH_LENGTHS["yaml"], "network.yaml")


def demands_of(network):
    return [(demand.source, demand.target, demand.channels) for demand in network.demands]


def net2plan_traffic(names, unit):
    nodes = "".join(f'<node id="{10 + i}" name="{name}"/>' for i, name in enumerate(names))
    scale = 100 if unit else 1
    return (
        f'<network version="3">{nodes}<layer id="0" demandTrafficUnitsName="{unit}">'
        f'<demand ingressNodeId="10" egressNodeId="11" offeredTraffic="{scale}"/>'
        f'<demand ingressNodeId="11" egressNodeId="12" offeredTraffic="{4 * scale}"/></layer></network>'
    )


def service(id, source, target, bits):
    constraints = {"te-bandwidth": {"max-nb-of-channel": 80, "path_bandwidth": bits}}
    ends = {"source": f"trx {source}", "destination": f"trx {target}"}
    return {"request-id": id, **ends, "path-constraints": constraints}


@pytest.mark.parametrize(
    "content",
    [
        "from,to,bandwidth\nKöln,Bonn,10 Gb/s\nBonn,Ulm,0.4 Tbps\n",
        "from,to,rate\nKöln,Bonn,100GbE\nBonn,Ulm,400G\n",
        "from,to,traffic,unit\nKöln,Bonn,9000,Mb/s\nBonn,Ulm,350,Gbit/s\n",
        "Side A;Side Z;Wavelengths;Protection\nKöln;Bonn;1;-\nBonn;Ulm;4;n/a\nTotal;2 circuits;5\n",
        "from,to,Line rate (Gb/s)\nKöln,Bonn,10\nBonn,Ulm,400\n",
        "from,to,Speed,Reach\nKöln,Bonn,10G,5 m\nBonn,Ulm,400G,9 m\n",
        "start,end,PoP A,PoP B,No. of channels\n1,2,Köln,Bonn,1\n2,3,Bonn,Ulm,4\n",
        "Here,There,Gbps\nKöln,Bonn,10\nBonn,Ulm,400\n",
        "0,1,0\n1,0,4\n0,4,0\n",
        "Busy hour\n\n- 1 -\n- - 4\n- - -\n",
        "Köln\tBonn\tUlm\n0\t1\t0\n0\t0\t4\n0\t0\t0\n",
        ",Köln,Bonn,Ulm\nKöln,0,40 Gb/s,none\nBonn,,0,400G\n",
        "Traffic in Mb/s\n,Köln,Bonn,Ulm\nKöln,0,5,0\nBonn,0,0,350000\n",
        {"Sheet": [[0, 1, 0], [0, 0, 4], [0, 0, 0]]},
        net2plan_traffic(["Node 0", "Node 1", "Node 2"], ""),
        net2plan_traffic([name.upper() for name in CITIES], "Gbps"),
        as_json({"path-request": [service("0", "Köln", "Bonn", None), service("1", "Bonn", "Ulm", 3.5e11)]}),
    ],
)
def test_files_of_demands(save, source, content):
    assert demands_of(load_network(source, demands=save(content))) == [
        ("Köln", "Bonn", 1),
        ("Bonn", "Ulm", 4),
    ]


def test_a_bare_matrix_follows_the_numbers_of_the_nodes(save):
    source = save("from,to\n3,1\n1,2\n2,4\n", "network.csv")
    reading = read_network(source, demands=save("0,2,1,3\n0,0,0,0\n0,0,0,4\n0,0,0,0\n"))
    assert demands_of(reading.network) == [("1", "2", 2), ("1", "3", 1), ("1", "4", 3), ("3", "4", 4)]
    assert not reading.warnings
    named = save(",2,3,4\n2,0,5,0\n3,5,0,0\n4,0,0,0\n")
    assert demands_of(load_network(source, demands=named)) == [("2", "3", 5)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,1\n1,0\n", "has 2 rows, but the network has 3 nodes"),
        ("from,to,bandwidth\nKöln,Bonn,10G\nBonn,Ulm,4\n", "only some cells"),
        (net2plan_traffic(["a", "b", "c", "d"], ""), "neither in name nor in number"),
        (WITH_LENGTHS["graphml"], "should be a Net2Plan file"),
        ("from,to\nKöln,Łódź\n".encode("cp1250", "replace").replace(b"\x9f", b"z"), "read as Windows-1252"),
        ('{"demands": []}', "path-request"),
    ],
)
def test_unclear_demands_are_refused(save, source, content, cause):
    with pytest.raises(InputError, match=cause):
        load_network(source, demands=save(content))


@pytest.mark.parametrize("heading", ["id", "Circuit ID"])
def test_opposite_demands_with_their_own_ids_stay_apart(save, source, heading):
    demands = save(f"{heading},from,to,gbps,protection\nx,Köln,Bonn,100,none\ny,Bonn,Köln,200,None\n")
    network = load_network(source, demands=demands)
    assert [(demand.channels, demand.protection) for demand in network.demands] == [(1, "none"), (2, "none")]


def gnpy_workbook(services):
    return {
        "Nodes": [[], ["City", "Type"], *([city, "ROADM"] for city in CITIES)],
        "Links": [[None, None, "east"], ["Node A", "Node Z", "Distance (km)"], *TRIANGLE],
        "Service": [
            ["route id", "Source", "Destination", "System: nb of channels", "path bandwidth"],
            *services,
        ],
    }


@pytest.mark.parametrize("name", ["book.xlsx", "book.xls"])
def test_a_gnpy_workbook_brings_its_services(save, name):
    path = save(gnpy_workbook([[0, "Köln", "Ulm", 80, 9000], ["7b", "Ulm", "Köln", 80]]), name)
    network = load_network(path)
    assert spans_of(network) == triangle_spans()
    assert [(demand.id, demand.channels) for demand in network.demands] == [("0", 90), ("7b", 1)]
    assert {span.channels for span in network.spans} == {80}
    assert load_network(path, demands=path).demands == network.demands


def test_a_faulty_service_does_not_cost_the_network(read):
    reading = read(gnpy_workbook([[0, "Köln", "Rome", 80, 100]]))
    assert (spans_of(reading.network), reading.network.demands) == (triangle_spans(), ())
    assert warned(reading, "unknown node 'Rome'")


@pytest.mark.parametrize(
    "node",
    ['name="ANYCASTDESTINATION,"/>', 'name="x"><tag value="TAGNODE_INDICATIONVIRTUALORIGINNODE"/></node>'],
)
def test_net2plan_without_its_virtual_nodes(read, node):
    virtual = f'<node id="99" {node}<layer id="1"><link id="98" originNodeId="99" destinationNodeId="10"/>'
    virtual += '<demand ingressNodeId="10" egressNodeId="99" offeredTraffic="1"/>'
    reading = read(WITH_LENGTHS["net2plan"].replace('<layer id="1">', virtual))
    assert reading.network == read(WITH_LENGTHS["net2plan"]).network
    assert warned(reading, "1 anycast demand")


def test_a_net2plan_workbook(read):
    nodes = [["Node unique name", "Type", "Position latitude (deg)", "Position longitude (deg)"]]
    nodes += [["P", "core", 40.5, -3.5], ["Q", "edge", 40.6, -3.5], ["R", "edge", 40.5, -3.6]]
    fibres = [["Origin node unique name", "Destination node unique name", "Length", "Is bidirectional?"]]
    fibres += [["P", "Q", 12, 1], ["Q", "P", 12, 1], ["P", "R", 9, 0], ["R", "P", 9, 0]]
    reading = read({"Nodes": nodes, "Fibers": fibres, "VnfTypes": [["name"]]})
    assert spans_of(reading.network) == [("P", "Q", 12), ("P", "Q", 12), ("P", "R", 9)]
    assert reading.network.nodes[0].to_dict() == {"id": "P", "lon": -3.5, "lat": 40.5}
    assert noted(reading, "VnfTypes")


@pytest.mark.parametrize(
    ("heading", "cell", "seconds"),
    [
        ("duration", datetime.timedelta(hours=26, minutes=30), 95_400),
        ("duration", datetime.time(1, 30), 5400),
        ("duration", datetime.datetime(1900, 1, 1, 2, 30), 95_400),
        ("duration_h", "26:30:00", 95_400),
        ("duration", "1:30", 5400),
        ("duration (min)", "1:30", 90),
        ("duration", "1 days 02:30:00.5", 95_400.5),
        ("duration", "1d 2h 30m", 95_400),
        ("duration", "PT1H30M", 5400),
    ],
)
def test_durations(save, source, heading, cell, seconds):
    path = save({"Cuts": [["at_s", heading, "Side A", "Side Z"], [0, cell, "Ulm", "Bonn"]]})
    assert read_failure_trace(path, load_network(source)) == [(0, seconds, "span", "s1")]


@pytest.mark.parametrize(
    "starts",
    [
        ("01/03/2024 00:30", "13/03/2024 14:00"),
        ("3/1/24 12:30 AM", "3/13/24 2:00 PM"),
        ("01-Mar-24 0:30", "Wed, 13 March 2024 14:00:00 UTC"),
        ("Mar 1, 2024 00:30", "13.03.24 15:00+01:00"),
        (datetime.datetime(2024, 3, 1, 0, 30), datetime.datetime(2024, 3, 13, 14)),
    ],
)
def test_dates(save, source, starts):
    rows = [["start", "holding", "from", "to"], *([at, datetime.time(1, 30), "Ulm", "Bonn"] for at in starts)]
    trace = read_request_trace(save({"Trace": rows}, "trace.xls"), load_network(source))
    assert [(entry.at_s, entry.holding_s) for entry in trace] == [(0, 5400), (12 * 86400 + 13.5 * 3600, 5400)]


def test_a_day_and_a_time_in_columns_of_their_own(save, source):
    text = "Start date,Start time,End date,End time,span\n2024-03-01,23:00,2024-03-02,1:00,s0\n"
    text += "2024-03-03,23:00,2024-03-03,23:30,s1\n"
    trace = read_failure_trace(save(text), load_network(source))
    assert [entry[:2] for entry in trace] == [(0, 7200), (172_800, 1800)]


def test_a_trace_with_a_column_of_units_and_mapped_headings(save, source):
    path = save(b"Wann,duration,unit,Was\n2,30,min,s0\n")
    trace = read_failure_trace(path, load_network(source), columns={"Wann": "at_h", "Was": "element"})
    assert trace == [(7200, 1800, "span", "s0")]
