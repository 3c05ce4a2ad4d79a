"""The input files of Abaqus and CalculiX, with one part.

The phases are the materials of the solid sections or, without those, the element sets.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ..text import damaged, parse_values, read_text
from .groups import Group
from .stored import NODE_ORDER, StoredMesh, check_cell_types, positions

_TETRAHEDRON = re.compile(r"(?:[DA]?C|Q)3D(4|10)[A-Z]*")
_TRIANGLE = re.compile(r"(?:CP[SE]G?|[DA]C2D|[MR]3D|D?S|STRI)(3|6)5?[A-Z]*")
_SOLID = re.compile(r"([DA]?C|Q|COH)3D|SC\d")
_LINE_OR_POINT = re.compile(r"[TR][23]D2|T[23]D3|B[23]|DC1D|MASS|SPRING|DASHPOT|CONN|DCOUP")
_NOT_THE_USERS = re.compile(r"(?i)(surface|volume)\d+|_.*")  # Gmsh's entities; Abaqus's own sets
_NUMBERED_BY_GMSH = re.compile(r"(?i)physical(?:surface|volume)(\d+)")
_MAX_INCLUDED_DEPTH = 5


class _Card(NamedTuple):
    keyword: str  # in lower case, without spaces
    options: dict[str, str]
    body: str


def read(path: Path) -> StoredMesh:
    cards = list(_cards(_with_includes(path, 0)))
    instances = [card for card in cards if card.keyword == "instance"]
    if len(instances) > 1 or sum(card.keyword == "part" for card in cards) > 1:
        raise InputError(f"{path} has several parts or instances: merge them into one")
    if any(len(card.body.strip().split("\n")) > 1 for card in instances):
        raise InputError(f"{path} rotates its instance: write the part without a rotation")
    blocks = [(card, *_cell_type(card)) for card in cards if card.keyword == "element"]
    dim = max((dim for _, _, dim in blocks), default=0)
    check_cell_types(path, kinds := {kind for _, kind, own in blocks if own == dim})
    width = len(NODE_ORDER[kinds.pop()]) + 1
    elements = {id(c): _rows(path, c.body, width).astype(int) for c, _, own in blocks if own == dim}
    rows = np.concatenate(list(elements.values()))
    nodes = _nodes(path, cards, cards.index(blocks[-1][0]))
    cells = positions(path, "node", nodes[:, 0].astype(int), rows[:, 1:])
    sets = _element_sets(path, cards, elements, rows[:, 0])
    if not (groups := _groups(cards, sets)):
        raise InputError(f"{path} has no element sets that could be its phases")
    return StoredMesh(nodes[:, 1:], cells, groups)


def _with_includes(path: Path, depth: int) -> str:
    def included(line: re.Match[str]) -> str:
        if depth >= _MAX_INCLUDED_DEPTH:
            raise InputError(f"{path} is included more than {_MAX_INCLUDED_DEPTH} files deep")
        return _with_includes(path.parent / line[1].strip().strip('"'), depth + 1)

    text = re.sub(r"(?m)^[ \t]*\*\*.*\n?", "", read_text(path))
    return re.sub(r"(?im)^[ \t]*\*include\s*,\s*input\s*=(.*)", included, text)


def _cards(text: str) -> Iterator[_Card]:
    # A keyword's line goes on in the next if it ends with a comma.
    _, *parts = re.split(r"(?m)^[ \t]*\*(.*(?:(?<=,)\n[ \t]*[A-Za-z].*)*)", text)
    for line, body in zip(parts[::2], parts[1::2], strict=True):
        keyword, *options = line.split(",")
        pairs = (option.partition("=") for option in options)
        given = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        yield _Card("".join(keyword.lower().split()), given, body)


def _cell_type(card: _Card) -> tuple[str, int]:
    """meshio's name for it, or else Abaqus's, and its dimension."""
    name = card.options.get("type", "").upper()
    if found := _TETRAHEDRON.fullmatch(name):
        return "tetra" + "10" * (found[1] == "10"), 3
    if found := _TRIANGLE.fullmatch(name):
        return "triangle" + "6" * (found[1] == "6"), 2
    return name, 3 if _SOLID.match(name) else 1 if _LINE_OR_POINT.match(name) else 2


def _rows(path: Path, body: str, width: int) -> Floats:
    values = parse_values(path, body)
    if len(values) % width:
        raise damaged(path, f"{len(values)} numbers follow a keyword that needs rows of {width}")
    return values.reshape(-1, width)


def _nodes(path: Path, cards: list[_Card], last_elements: int) -> Floats:
    """Rows of a number, x, y and z. An assembly's own nodes are reference points, and left out."""
    is_assembly = any(card.keyword == "assembly" for card in cards)
    blocks: list[Floats] = [np.zeros((0, 4))]
    for card in cards[:last_elements] if is_assembly else cards:
        if card.keyword == "node" and card.body.strip():
            width = len(parse_values(path, card.body.strip().partition("\n")[0]))
            blocks.append(np.pad(_rows(path, card.body, width), ((0, 0), (0, 3)))[:, :4])
    return np.concatenate(blocks)


def _element_sets(
    path: Path, cards: list[_Card], elements: dict[int, Ints], numbers: Ints
) -> dict[str, Ints]:
    """The cells of each set that has any, under its name as first spelled."""
    members: dict[str, list[Ints]] = {}
    spelled: dict[str, str] = {}
    for card in cards:
        if card.keyword not in ("element", "elset") or "elset" not in card.options:
            continue
        key = card.options["elset"].lower()
        spelled.setdefault(key, card.options["elset"])
        if card.keyword == "element":
            found = [elements[id(card)][:, 0]] if id(card) in elements else []
        elif "generate" in card.options:
            ranges = [[*parse_values(path, line), 1] for line in card.body.strip().split("\n")]
            found = [
                numbers[(numbers >= first) & (numbers <= last) & ((numbers - first) % step == 0)]
                for first, last, step, *_ in ranges
            ]
        else:
            words = [word.strip().strip('"').lower() for word in re.split("[,\n]", card.body)]
            found = [part for word in words if word in members for part in members[word]]
            listed = " ".join(word for word in words if word not in members)
            found.append(parse_values(path, listed).astype(int))
        members.setdefault(key, [numbers[:0]]).extend(found)
    inside = {key: np.isin(numbers, np.concatenate(parts)) for key, parts in members.items()}
    return {spelled[key]: np.flatnonzero(mask) for key, mask in inside.items() if mask.any()}


def _groups(cards: list[_Card], sets: dict[str, Ints]) -> list[Group]:
    """Numbered from 0 in the order of the file, or as Gmsh's unnamed physical groups were."""
    material_of = {
        card.options.get("elset", "").lower(): card.options["material"]
        for card in cards
        if card.keyword in ("solidsection", "shellsection") and "material" in card.options
    }
    materials: dict[str, Ints] = {}
    for name, cells in sets.items():
        if material := material_of.get(name.lower()):
            materials[material] = np.union1d(materials.get(material, cells), cells)
    own = {name: cells for name, cells in sets.items() if not _NOT_THE_USERS.fullmatch(name)}
    phases = materials or own or sets
    numbers = [int(found[1]) for name in phases if (found := _NUMBERED_BY_GMSH.fullmatch(name))]
    labels = numbers if len(numbers) == len(phases) else list(range(len(phases)))
    groups = [Group(label, *item) for label, item in zip(labels, phases.items(), strict=True)]
    others = [item for item in sets.items() if item[0] not in phases]
    start = max(labels, default=0) + 1
    return groups + [Group(i, *item, is_phase=False) for i, item in enumerate(others, start)]
