"""GraphML, GEXF and GML, through networkx.

Its readers drop nested graphs and some defaults, merge edges that share an id, and turn undirected
edges round. So a file is
first put into a form in which they lose nothing, and its edges are counted afterwards.
"""

from __future__ import annotations

import io
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from symconf.errors import InputError
from symconf.io._grid import Grid, Stated, as_text, named_grid
from symconf.utils import warn

# What drawing programs note about a node or an edge, and is no data.
_BOOKKEEPING = {"id", "SUID", "selected", "shared name", "shared interaction", "networkx_key"}
_DRAWING = {"graphics", "LabelGraphics", "viz", "shape_type", "pid", "parents"}
_GML_PARTS = re.compile(
    r'"[^"]*"|\b(?P<key>directed|multigraph)\s+(?P<value>[01])\b|(?<=\s)(?P<whole>-?\d+)(?=[eE][-+]?\d)'
)
_GEXF = "http://www.gexf.net/1.2draft"


def read_graphml(text: str, nodes: bool, megabytes: float) -> Grid:
    root = _parse_xml(text)
    top = _only_graph(root)
    inner = [node for node in root.findall(".//{*}node") if node.find("{*}graph") is not None]
    members, edges = top.findall(".//{*}node"), top.findall(".//{*}edge")
    linked = {edge.get(end) for edge in edges for end in ("source", "target")}
    for node in inner:
        node[:] = [child for child in node if not child.tag.endswith("graph")]
        node.attrib.pop("yfiles.foldertype", None)
    boxes = {node for node in inner if node.get("id") not in linked}
    for edge in edges:
        edge.attrib.pop("id", None)
    top[:] = [
        *(node for node in members if node not in boxes),
        *edges,
        *top.findall("{*}hyperedge"),
    ]
    for key in root.findall("{*}key"):
        _apply_default(key, members, edges)
    usual = top.get("edgedefault") == "directed"
    own = (edge.attrib.pop("directed", str(usual)).lower() in ("true", "1") for edge in edges)
    directed = _one_direction({*own} or {usual})
    top.set("edgedefault", "directed")
    graph = nx.parse_graphml(ElementTree.tostring(root, "unicode"), force_multigraph=True)
    # igraph and yEd number their nodes n0, n1, ..., and Cytoscape by its own keys.
    from_cytoscape = any(key.get("attr.name") == "SUID" for key in root.findall("{*}key"))
    numbered = from_cytoscape or all(re.fullmatch(r"n\d+(::n\d+)*", node) for node in graph)
    hidden = {"name"} if from_cytoscape and not nodes else set()
    if any(key.get("yfiles.type") for key in root.findall("{*}key")):
        hidden |= {"x", "y"}
    return _grid(graph, nodes, len(edges), directed=directed, numbered=numbered, hidden=hidden)


def _apply_default(key: Element, members: list[Element], edges: list[Element]) -> None:
    """Write a key's default into every node or edge that has no value for it."""
    default = key.find("{*}default")
    if default is None:
        return
    owners = {"node": members, "edge": edges, "all": [*members, *edges]}
    for owner in owners.get(key.get("for", "all"), []):
        if all(child.get("key") != key.get("id") for child in owner):
            tag = key.tag.removesuffix("key") + "data"
            ElementTree.SubElement(owner, tag, key=key.get("id", "")).text = default.text


def read_gexf(text: str, nodes: bool, megabytes: float) -> Grid:
    root = _parse_xml(re.sub(r'xmlns="[^"]*gexf[^"]*"', f'xmlns="{_GEXF}"', text, count=1))
    top = _only_graph(root)
    edges, usual = top.findall(".//{*}edge"), top.get("defaultedgetype", "undirected")
    kinds = {edge.attrib.pop("type", usual) for edge in edges} or {usual}
    directed = _one_direction({kind == "directed" for kind in kinds})
    top.set("defaultedgetype", "directed")
    weighted = any("weight" in edge.attrib for edge in edges)
    for number, edge in enumerate(edges):
        edge.set("id", f"edge {number}")
        if weighted:
            edge.attrib.setdefault("weight", "1")  # the format's default, which Gephi leaves out
    graph = nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    for *_, attributes in graph.edges(data=True):
        attributes |= graph.graph.get("edge_default", {}) | attributes
    for _, attributes in graph.nodes(data=True):
        attributes |= graph.graph.get("node_default", {}) | attributes
    return _grid(
        graph, nodes, len(edges), directed=directed, numbered=_is_numbered(graph), hidden={"label"}
    )


def read_gml(text: str, nodes: bool, megabytes: float) -> Grid:
    settings = {"directed": "0"}

    def mended(match: re.Match[str]) -> str:
        if match["key"]:
            settings[match["key"]] = match["value"]
            return " "
        return f"{match['whole']}.0" if match["whole"] else match[0]  # networkx reads 1e-05 as 1

    text = _GML_PARTS.sub(mended, text)
    text = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 directed 1 ", text, count=1)
    graph = nx.parse_gml(text.encode("ascii", "xmlcharrefreplace").decode(), label="id")
    directed = settings["directed"] == "1"
    return _grid(graph, nodes, 0, directed=directed, numbered=True, hidden=set())


def _one_direction(kinds: set[bool]) -> bool:
    if len(kinds) > 1:
        raise InputError("it mixes directed and undirected edges; save it with edges of one kind")
    return kinds.pop()


def _parse_xml(text: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError("it defines XML entities, which can expand without limit; remove them")
    return ElementTree.fromstring(text.lstrip())


def _only_graph(root: Element) -> Element:
    found = root.findall("{*}graph")
    if len(found) != 1:
        raise InputError(f"it holds {len(found)} graphs; save the one that you want on its own")
    return found[0]


def _is_numbered(graph: nx.Graph) -> bool:
    return all(re.fullmatch(r"n?\d+(\.0)?", str(node)) for node in graph)


def _names(graph: nx.Graph, numbered: bool) -> tuple[dict[Any, str], str | None]:
    """Each node's name, and the attribute that it was taken from if its id is a mere number."""
    for attribute in ("name", "label") if numbered else ():
        names = {n: as_text(v) for n, v in nx.get_node_attributes(graph, attribute).items()}
        if len(set(names.values()) - {""}) == len(graph):
            return names, attribute
        if names:
            warn(f"not every node has a {attribute} of its own, so nodes are named by their ids")
    return {node: str(node) for node in graph}, None


def _grid(
    graph: nx.Graph, nodes: bool, n_edges: int, *, directed: bool, numbered: bool, hidden: set[str]
) -> Grid:
    if graph.number_of_edges() < n_edges:
        raise InputError(f"only {graph.number_of_edges():,} of its {n_edges:,} edges can be read")
    names, attribute = _names(graph, numbered)
    hidden = hidden | _BOOKKEEPING | _DRAWING
    if nodes:
        ends, hidden = ["node"], hidden | {attribute or "node"}
        records = [([names[node]], data) for node, data in graph.nodes(data=True)]
    else:
        ends, side = ["source", "target"], nx.get_node_attributes(graph, "bipartite")
        records = []
        for a, b, data in graph.edges(data=True):
            turned = not directed and (side.get(a), side.get(b)) == (1, 0)
            records.append(([names[b], names[a]] if turned else [names[a], names[b]], data))
    values = [
        (key, value)
        for _, data in records
        for key, value in data.items()
        if key not in hidden and value != ""
    ]
    if several := sorted({key for key, value in values if isinstance(value, list | dict)}):
        warn(f"the attributes {several} hold several values each, and are left out")
    columns = list(dict.fromkeys(key for key, _ in values if key not in several))
    rows = ([*first, *map(data.get, columns)] for first, data in records)
    return named_grid(ends + columns, rows, Stated(directed, nodes=([*names.values()],)))
