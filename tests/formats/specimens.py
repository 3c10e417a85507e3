"""One small network in every format that is read: a triangle with spans of 120.5, 90 and 200 km."""

import datetime
import io
import json
import zipfile
from itertools import pairwise

import xlwt

TRIANGLE = [("Köln", "Bonn", 120.5), ("Bonn", "Ulm", 90), ("Ulm", "Köln", 200)]
BOTH_WAYS = TRIANGLE + [(b, a, km) for a, b, km in TRIANGLE]
CITIES = ["Köln", "Bonn", "Ulm"]


def spans_of(network):
    return sorted((*sorted((span.a, span.b)), span.length_km) for span in network.spans)


def triangle_spans():
    return sorted((*sorted((a, b)), km) for a, b, km in TRIANGLE)


def noted(reading, words):
    return any(words in note for note in reading.notes)


def warned(reading, words):
    return any(words in doubt for doubt in reading.warnings)


def old_workbook(sheets):
    """The bytes of an xls file."""
    book, output = xlwt.Workbook(), io.BytesIO()
    moment = xlwt.easyxf(num_format_str="yyyy-mm-dd h:mm")
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                is_moment = isinstance(cell, datetime.datetime | datetime.time)
                sheet.write(row, column, cell, *([moment] if is_moment else []))
    book.save(output)
    return output.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return output.getvalue()


def lines(template, rows=TRIANGLE):
    return "".join(
        template.format(a=a, b=b, km=km, i=CITIES.index(a), j=CITIES.index(b), n=n) + "\n"
        for n, (a, b, km) in enumerate(rows)
    )


def gnpy(fibres):
    """ROADMs joined by one fibre for each (from, to, params)."""
    cities = dict.fromkeys(city for a, b, _ in fibres for city in (a, b))
    elements = [{"uid": f"roadm {city}", "type": "Roadm"} for city in cities]
    connections = []
    for a, b, params in fibres:
        fibre, amplifier = f"fiber ({a} → {b})", f"edfa {a} to {b}"
        elements += [{"uid": fibre, "type": "Fiber", "params": params}, {"uid": amplifier, "type": "Edfa"}]
        chain = [f"roadm {a}", amplifier, fibre, f"roadm {b}"]
        connections += [{"from_node": x, "to_node": y} for x, y in pairwise(chain)]
    return {"elements": elements, "connections": connections}


def as_json(document):
    return json.dumps(document, indent=1, ensure_ascii=False)


WITH_LENGTHS = {
    "yaml": "nodes:\n"
    + lines("  - {{id: {a}}}")
    + "spans:\n"
    + lines("  - {{id: s{n}, a: {a}, b: {b}, length_km: {km}}}"),
    "json": as_json(
        {
            "nodes": [{"id": city} for city in CITIES],
            "spans": [{"id": a + b, "a": a, "b": b, "length_km": km} for a, b, km in TRIANGLE],
        }
    ),
    "node-link": as_json(
        {
            "nodes": [{"id": city} for city in CITIES],
            "links": [{"src": a, "dst": b, "dist": km} for a, b, km in BOTH_WAYS],
        }
    ),
    "gnpy": as_json(gnpy([(a, b, {"length": km, "length_units": "km"}) for a, b, km in BOTH_WAYS])),
    "graphml": '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    '<key id="k" for="edge" attr.name="length_km"/><key id="l" for="node" attr.name="label"/>\n<graph>\n'
    + lines('<node id="{i}"><data key="l">{a}</data></node>')
    + lines('<edge source="{i}" target="{j}"><data key="k">{km}</data></edge>')
    + "</graph></graphml>\n",
    "gml": "graph [\n"
    + lines('node [ id {i} label "{a}" ]')
    + lines("edge [ source {i} target {j} km {km} ]")
    + "]\n",
    "net2plan": '<network version="5">\n'
    + lines('<node id="1{i}" name="{a}"/>')
    + '<layer id="1">\n'
    + lines('<link id="2{n}" originNodeId="1{i}" destinationNodeId="1{j}" lengthInKm="{km}"/>', BOTH_WAYS)
    + '</layer>\n<srg id="7" links="20 23" meanTimeToFailInHours="9000" meanTimeToRepairInHours="12"/>\n'
    "</network>\n",
    "old-net2plan": "<network><physicalTopology>\n"
    + lines('<node name="{a}"/>')
    + lines('<link originNodeId="{i}" destinationNodeId="{j}" linkLengthInKm="{km}"/>', BOTH_WAYS)
    + "</physicalTopology>\n<demandSet>"
    '<demandEntry ingressNodeId="0" egressNodeId="2" offeredTrafficInErlangs="3"/>'
    "</demandSet></network>\n",
    "csv": "from,to,km\n" + lines("{a},{b},{km}"),
    "edge-list": "# a triangle\n3\n3\n" + lines("{a} {b} {km}"),
}

SNDLIB_NATIVE = """?SNDlib native format; type: network; version: 1.0
# Two towns on one meridian, and one to the east
META (
  origin = drawn for a test :-)
)
NODES (
  North ( 10.00 51.00 )
  South ( 10.00 50.00 )  # a degree apart
  East ( 12.50 50.00 )
)
LINKS (
  L1 ( North South ) 0.00 0.00 0.00 156.00 ( 155.00 156.00 622.00 468.00 )
  L2 ( South East ) 40.00 0.00 0.00 0.00 ( )
  L3 ( East North ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( North South ) 1 195.00 UNLIMITED
  D2 ( North East ) 1 15.00 4
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
"""

SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>
<nodes coordinatesType="geographical">
<node id="Nörth"><coordinates><x>10</x><y>51</y></coordinates></node>
<node id="South"><coordinates><x>10</x><y>50</y></coordinates></node>
</nodes>
<links><link id="L1"><source>Nörth</source><target>South</target></link></links>
</networkStructure>
<demands><demand id="D"><source>South</source><target>Nörth</target>
<demandValue>34.0</demandValue></demand></demands>
</network>
"""


# A map on the equator and two meridians, so that every length is a whole number of degrees.
PLACES = {"Quai": (10, 0), "Écluse": (12, 0), "Port": (10, 1)}
ROUTES = [
    ("south", "Quai", "Écluse", [(10, 0), (11, 0), (12, 0)]),
    ("west", "Port", "Quai", [(10, 1), (10, 0.5), (10, 0)]),
    ("long way", "Port", "Écluse", [(10, 1), (10, 0), (12, 0)]),
]


def feature(coordinates, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features):
    return as_json({"type": "FeatureCollection", "features": features})


POINTS = [feature(position, "Point", name=name) for name, position in PLACES.items()]


def ofds_network():
    ids = {name: f"n{number}" for number, name in enumerate(PLACES)}
    return {
        "id": "net",
        "nodes": [
            {"id": ids[name], "name": name, "location": {"type": "Point", "coordinates": position}}
            for name, position in PLACES.items()
        ],
        "spans": [
            {"id": id, "start": ids[a], "end": ids[b], "route": {"type": "LineString", "coordinates": route}}
            for id, a, b, route in ROUTES
        ],
    }


def placemark(name, kind, points):
    text = " ".join(f"{lon},{lat},0" for lon, lat in points)
    return f"<Placemark><name>{name}</name><{kind}><coordinates>{text}</coordinates></{kind}></Placemark>\n"


MAPS = {
    "ofds": as_json({"networks": [ofds_network()]}),
    "geojson": geojson(*POINTS, *(feature(route, name=id) for id, _, _, route in ROUTES)),
    "named-geojson": geojson(*(feature(route, id=id, start=a, end=b) for id, a, b, route in ROUTES)),
    "kml": '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
    + "<Document><name>Map</name><Folder>\n"
    + "".join(placemark(name, "Point", [position]) for name, position in PLACES.items())
    + "</Folder>\n"
    + "".join(placemark(id, "LineString", route) for id, _, _, route in ROUTES)
    + "</Document></kml>\n",
}
