"""GraphML as any release of OSMnx saves it. Parsed directly: importing OSMnx takes longer."""

from collections.abc import Mapping
from pathlib import Path
from xml.parsers import expat

import polars as pl

from taxi2.inputs.networks import xml
from taxi2.inputs.networks.graph import EDGE_FIELDS, NODE_FIELDS, graph_edges
from taxi2.inputs.networks.streets import Records, Streets, check_size
from taxi2.inputs.tables.table import LINE

_COLUMNS = {"node": ("id", *NODE_FIELDS), "edge": ("u", "v", "undirected", *EDGE_FIELDS)}


def read_graphml(path: Path) -> Streets:
    """The nodes and edges of a GraphML file."""
    document = _Document(str(path))
    xml.parse(path, document.parser)
    edges = graph_edges(document.frame("edge"), undirected=pl.col("undirected") == "true")
    nodes = Records(str(path), document.frame("node"))
    return Streets(str(path), "GraphML", nodes, Records(str(path), edges), document.crs)


class _Document:
    """Collects the attributes that we use while the parser streams through the file."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.crs: str | None = None
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self._names: dict[str | None, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._rows: dict[str, list[list[str | None]]] = {"node": [], "edge": []}
        self._lines: dict[str, list[int]] = {"node": [], "edge": []}
        self._undirected = False
        self._values: dict[str, str] = {}
        self._key: Mapping[str, str] = {}
        self._name = ""
        self._text: list[str] = []

    def frame(self, kind: str) -> pl.DataFrame:
        columns = zip(*self._rows[kind], strict=True) if self._rows[kind] else None
        schema = dict.fromkeys(_COLUMNS[kind], pl.String)
        frame = pl.DataFrame(columns and list(columns), schema=schema, orient="col")
        return frame.with_columns(pl.Series(LINE, self._lines[kind][: frame.height], pl.Int64))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "data" or tag == "default":
            self._name = self._names.get(attributes.get("key"), "")
            self._text = []
            self.parser.CharacterDataHandler = self._text.append
        elif tag == "node":
            self._lines[tag].append(self.parser.CurrentLineNumber)
            self._values = {**self._defaults[tag], "id": attributes.get("id", "")}
        elif tag == "edge":
            self._lines[tag].append(self.parser.CurrentLineNumber)
            directed = attributes.get("directed")
            undirected = directed == "false" if directed else self._undirected
            self._values = {
                **self._defaults[tag],
                "u": attributes.get("source", ""),
                "v": attributes.get("target", ""),
                "undirected": "true" if undirected else "false",
            }
        elif tag == "key":
            self._key = attributes
            name = attributes.get("attr.name") or attributes.get("id", "")
            # Data may carry any name, but not replace what the element itself says.
            if name not in ("id", "u", "v", "undirected"):
                self._names[attributes.get("id")] = name
        elif tag == "graph":
            self._undirected = attributes.get("edgedefault") == "undirected"

    def _end(self, tag: str) -> None:
        if tag == "data":
            self.parser.CharacterDataHandler = None
            self._values[self._name] = "".join(self._text)
            if self._name == "crs":
                self.crs = self._values["crs"]
        elif tag == "node" or tag == "edge":
            self._rows[tag].append(list(map(self._values.get, _COLUMNS[tag])))
            check_size(self.source, nodes=len(self._rows["node"]), edges=len(self._rows["edge"]))
        elif tag == "default":
            self.parser.CharacterDataHandler = None
            for kind, defaults in self._defaults.items():
                if self._key.get("for", "all") in (kind, "all"):
                    defaults[self._names.get(self._key.get("id"), "")] = "".join(self._text)
