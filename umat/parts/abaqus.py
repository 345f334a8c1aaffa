"""The mesh, sets and surfaces of an Abaqus input file.

meshio is no use here: it skips surfaces and the placing of instances, keeps only the last block
of nodes, and gives some element sets to the wrong block.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError, unknown
from .abaqus_cards import Card, read_cards
from .cells import Cells, Points
from .listing import Block, Listing

_SOLIDS = {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20"}
_SHEETS = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8", 9: "quad9"}
_TYPES = {
    r"C3D(\d+)[A-Z]*": _SOLIDS,
    r"(?:CPS|CPE|M3D|SFM3D|R3D|STRI|S)(\d)\w*": _SHEETS,
    r"T3D(\d)H?": {2: "line", 3: "line3"},
}
# The corners of the faces S1, S2 and so on, counted from 1 as in the Abaqus manual.
_FACES = {"tetra": "123 142 243 341", "hexahedron": "1234 5876 1562 2673 3784 4851"}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")


def read_inp(path: Path, limit: int) -> Listing:
    """The one part of a flat file, or of an assembly with a single instance."""
    model = _Model()
    for card in read_cards(path, limit):
        with card.blamed():
            model.read(card)
    if model.open:
        raise InputError(f"it is cut short: *END {model.open[-1]} is missing")
    return model.listing()


class _Model:
    def __init__(self) -> None:
        self.nodes: dict[int, list[float]] = {}
        self.elements: dict[int, tuple[str, list[int]]] = {}
        # Names are the same in any letter case. They are kept in capitals, and shown as written.
        self.sets: dict[str, dict[str, list]] = {"NSET": {}, "ELSET": {}, "SURFACE": {}}
        self.shown: dict[tuple[str, str], str] = {}
        self.of_part: set[tuple[str, str]] = set()
        self.open: list[str] = []
        self.once: dict[str, Card] = {}
        self.last = ""

    @property
    def in_assembly(self) -> bool:
        return self.open[-1:] == ["ASSEMBLY"]

    @property
    def instance(self) -> str:
        return self.once["INSTANCE"].options.get("NAME", "") if "INSTANCE" in self.once else ""

    def read(self, card: Card) -> None:
        self.last = keyword = card.keyword
        if keyword in ("PART", "ASSEMBLY", "INSTANCE"):
            if self.once.setdefault(keyword, card) is not card:
                raise InputError("only one part, placed once, is supported: merge them first")
            self.open.append(keyword)
        elif self.open and keyword == f"END{self.open[-1]}":
            self.open.pop()
        elif (keyword in _GENERATORS and card.rows) or card.options.get("SYSTEM", "R") not in "Rr":
            raise InputError("not supported: list each node and element, in global x, y and z")
        elif keyword == "NODE" and not self.in_assembly:  # those there are reference points
            self._read_nodes(card)
        elif keyword == "ELEMENT":
            self._read_elements(card)
        elif keyword in ("NSET", "ELSET"):
            self._add(keyword, card.option(keyword), card, list(self._set_members(card)))
        elif keyword == "SURFACE":
            self._read_surface(card)

    def _read_nodes(self, card: Card) -> None:
        labels = []
        for label, *coordinates in card:
            if len(coordinates) not in (3, 6) or int(label) in self.nodes:
                raise InputError("a node needs a number of its own and three coordinates")
            self.nodes[int(label)] = [card.real(text) for text in coordinates[:3]]
            labels.append(int(label))
        if "NSET" in card.options:
            self._add("NSET", card.options["NSET"], card, labels)

    def _read_elements(self, card: Card) -> None:
        name = card.option("TYPE").upper()
        for pattern, kinds in _TYPES.items():
            if (match := re.fullmatch(pattern, name)) and (count := int(match[1])) in kinds:
                break
        else:
            raise InputError(f"{name} is not supported; use C3D4, C3D10, C3D8 or C3D20 elements")
        labels, numbers = [], list[int]()
        for row in card:
            numbers += map(int, row)
            if len(numbers) == count + 1 and numbers[0] not in self.elements:
                if missing := [node for node in numbers[1:] if node not in self.nodes]:
                    raise InputError(f"node {missing[0]} is not listed")
                self.elements[numbers[0]] = kinds[count], numbers[1:]
                labels.append(numbers[0])
                numbers = []
            elif len(numbers) > count:
                break
        if numbers:
            raise InputError(f"an element needs a number of its own and {count} nodes")
        if "ELSET" in card.options:
            self._add("ELSET", card.options["ELSET"], card, labels)

    def _set_members(self, card: Card) -> Iterator[int]:
        if card.keyword == "NSET" and "ELSET" in card.options:
            for label in self._members("ELSET", card.options["ELSET"], card):
                yield from self.elements[label][1]
        for row in card:
            if "GENERATE" in card.options:
                first, last, step, *_ = *map(int, row), 1
                known = self.nodes if card.keyword == "NSET" else self.elements
                span = range(first, last + 1, step)
                labels = span if last - first < len(known) else known
                if not self.in_assembly or "INSTANCE" in card.options:
                    yield from (label for label in labels if label in span and label in known)
            else:
                for entry in row:
                    yield from self._members(card.keyword, entry, card)

    def _members(self, kind: str, entry: str, card: Card) -> list[int]:
        """What a number or the name of a set stands for."""
        local = entry.upper().removeprefix(f"{self.instance.upper()}.")
        if local.isdigit():
            if self.in_assembly and local == entry and "INSTANCE" not in card.options:
                return []
            if int(local) not in (self.nodes if kind == "NSET" else self.elements):
                raise InputError(f"{'node' if kind == 'NSET' else 'element'} {local} is not listed")
            return [int(local)]
        for name in (entry.upper(), local):
            if name in self.sets[kind]:
                return self.sets[kind][name]
        raise InputError(unknown("set", entry, self.sets[kind]))

    def _read_surface(self, card: Card) -> None:
        kind = card.options.get("TYPE", "ELEMENT").upper()
        if kind == "NODE":
            nodes = [node for row in card for node in self._members("NSET", row[0], card)]
            self._add("NSET", card.option("NAME"), card, nodes)
        elif kind == "ELEMENT" and card.rows:
            faces = [
                self._face(label, side.upper())
                for entry, side, *_ in ([*row, ""] for row in card)
                for label in self._members("ELSET", entry, card)
            ]
            self._add("SURFACE", card.option("NAME"), card, faces)

    def _face(self, label: int, side: str) -> list[int]:
        kind, nodes = self.elements[label]
        if kind in _SHEETS.values():
            return nodes[: 3 if kind.startswith("triangle") else 4]
        faces = _FACES.get(kind.rstrip("0123456789"), "").split()
        sides = {f"S{number}": corners for number, corners in enumerate(faces, 1)}
        if side not in sides:
            raise InputError(unknown("face", side, sides))
        return [nodes[int(corner) - 1] for corner in sides[side]]

    def _add(self, kind: str, name: str, card: Card, members: list) -> None:
        key = kind, name.upper()
        if self.in_assembly and key in self.of_part:
            # The part's set of the same name is another set, which Abaqus calls instance.name.
            self.of_part.remove(key)
            longer = f"{self.instance}.{name}"
            self.sets[kind][longer.upper()] = self.sets[kind].pop(name.upper())
            if self.shown.pop(key, None):
                self.shown[kind, longer.upper()] = longer
        elif not self.in_assembly:
            self.of_part.add(key)
        self.sets[kind].setdefault(name.upper(), []).extend(members)
        if "INTERNAL" not in card.options:
            self.shown.setdefault(key, name)

    def _named(self, wanted: str) -> dict[str, list]:
        shown = self.shown.items()
        return {name: self.sets[kind][key] for (kind, key), name in shown if kind == wanted}

    def listing(self) -> Listing:
        labels = np.array(sorted(self.nodes), dtype=np.int64)

        def rows(nodes: list) -> Cells:
            return np.searchsorted(labels, nodes)

        blocks = []
        for kind in sorted({kind for kind, _ in self.elements.values()}):
            chosen = {label: nodes for label, (its, nodes) in self.elements.items() if its == kind}
            sets = self._named("ELSET").items()
            found = {name: np.flatnonzero(np.isin([*chosen], members)) for name, members in sets}
            groups = {name: members for name, members in found.items() if len(members)}
            blocks.append(Block(kind, rows([*chosen.values()]), groups))
        used = {node for _, nodes in self.elements.values() for node in nodes}
        if self.last == "ELEMENT" and len(used) < len(labels):
            raise InputError("it seems cut short: it ends among its elements, with nodes left over")
        for name, faces in self._named("SURFACE").items():
            for kind, corners in (("triangle", 3), ("quad", 4)):
                if alike := [face for face in faces if len(face) == corners]:
                    blocks.append(Block(kind, rows(alike), {name: np.arange(len(alike))}))
        points = np.array([self.nodes[label] for label in labels]).reshape(-1, 3)
        if card := self.once.get("INSTANCE"):
            with card.blamed():
                points = _placed(points, card)
        return Listing(points, blocks, {name: rows(s) for name, s in self._named("NSET").items()})


def _placed(points: Points, instance: Card) -> Points:
    """An instance is shifted by its first line, then turned about the axis in its second."""
    from scipy.spatial.transform import Rotation

    for index, row in enumerate(instance):
        numbers = np.array([instance.real(text) for text in row])
        if index == 0:
            points = points + numbers.reshape(3)
        else:
            start, end = numbers[:-1].reshape(2, 3)
            turn = numbers[-1] * (end - start) / np.linalg.norm(end - start)
            points = start + Rotation.from_rotvec(turn, degrees=True).apply(points - start)
    return points
