"""GML, parsed by networkx once the text is rid of what networkx would refuse in real files."""

import re
from typing import Any

from sparelight.formats.attributes import Record
from sparelight.formats.columns import Columns
from sparelight.formats.draft import Draft, error_at
from sparelight.formats.foreign import graphs
from sparelight.formats.limits import MOST_NESTING, MOST_VALUES
from sparelight_protocol.errors import InputError

_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"]+|"')
_BARE_EXPONENT = re.compile(r"([-+]?\d+)([eE][-+]?\d+)")
_KEYWORDS = {"graph", "node", "edge", "id", "source", "target", "directed"}
_ENTRY = "sparelightentry"


def read_gml(text: str, origin: str, columns: Columns) -> Draft:
    import networkx as nx

    tidy, lines = _tidy(text, origin)
    try:
        graph = nx.parse_gml(tidy, label="id")
    except nx.NetworkXError as error:
        raise _explain(str(error), lines, origin) from None
    except (AttributeError, TypeError, ValueError, IndexError):
        raise InputError(
            f"{origin}: not valid GML: every node needs one id, and every edge two ends"
        ) from None

    def record(kind: str, attributes: dict[str, Any]) -> Record:
        line = lines[kind][attributes.pop(_ENTRY)]
        attributes.pop("parallelkey", None)
        if isinstance(graphics := attributes.pop("graphics", None), dict):
            attributes |= {axis: graphics[axis] for axis in ("x", "y") if axis in graphics}
        return Record(attributes, f"{origin}, line {line}")

    draft = Draft(origin, "GML", directions="one-way" if graph.is_directed() else "two-way")
    nodes = [(str(key), record("node", attributes)) for key, attributes in graph.nodes(data=True)]
    in_file_order = sorted(graph.edges(data=True), key=lambda edge: edge[2][_ENTRY])
    edges = [(str(a), str(b), record("edge", attributes)) for a, b, attributes in in_file_order]
    return graphs.graph_draft(draft, nodes, edges, graph.graph.get(graphs.EXTRAS), columns)


def _tidy(text: str, origin: str) -> tuple[list[str], dict[str, list[int]]]:
    """The text line for line as a multigraph whose entries are numbered, and the line of each entry."""
    lines: dict[str, list[int]] = {"node": [], "edge": []}
    output: list[list[str]] = [[]]
    depth, previous, read_to, expects_key = 0, "", 0, True
    for count, match in enumerate(_TOKEN.finditer(text)):
        output += [[] for _ in range(text.count("\n", read_to, match.start()))]
        token, read_to, place = match[0], match.start(), f"{origin}, line {len(output)}"
        if token.startswith("#"):
            continue
        if token == "[":
            depth += 1
            if previous == "graph" and depth == 1:
                token += " multigraph 1"
            elif previous in lines and depth == 2:
                token += f" {_ENTRY} {len(lines[previous])}"
                lines[previous].append(len(output))
        elif token == "]":
            depth -= 1
        elif expects_key:
            token = _tidy_key(token, place)
        elif exponent := _BARE_EXPONENT.fullmatch(token):
            token = f"{exponent[1]}.0{exponent[2]}"
        if depth > MOST_NESTING or count > 2 * MOST_VALUES:
            raise error_at(place, f"beyond the limit of {MOST_NESTING} levels or {MOST_VALUES:,} values")
        expects_key = token[0] in "[]" or not expects_key
        output[-1].append(token.replace("\n", " "))
        previous = token
    return [" ".join(tokens) for tokens in output], lines


def _tidy_key(key: str, place: str) -> str:
    if key == _ENTRY or not key[0].isalpha():
        raise error_at(place, f"not valid GML: expected the name of an attribute, not {key[:40]!r}")
    if key.lower() in _KEYWORDS:
        return key.lower()
    return f"parallel{key}" if key == "key" else key  # networkx refuses two edges with one key.


def _explain(problem: str, lines: dict[str, list[int]], origin: str) -> InputError:
    """networkx's message, with the line in front."""
    problem = problem.splitlines()[0][:200]
    if at := re.search(r" at \((\d+), \d+\)", problem):
        return InputError(f"{origin}, line {at[1]}: not valid GML: {problem[: at.start()]}")
    entry = re.match(r"(node|edge) #(\d+)", problem)
    if entry and int(entry[2]) < len(lines[entry[1]]):
        return InputError(
            f"{origin}, line {lines[entry[1]][int(entry[2])]}: the {entry[1]}{problem[entry.end() :]}"
        )
    return InputError(f"{origin}: not valid GML: {problem}")
