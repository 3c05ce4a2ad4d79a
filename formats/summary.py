"""What was read: the JSON key `input`, and the line with which a command opens."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..generators.structures.columns import COATING
from ..generators.structures.particles import Particles
from ..generators.structures.stored_image import StoredImage
from ..generators.structures.voxels import Voxels
from ..meshing.mesh import MATRIX, PARTICLE, Mesh

type Structure = Particles | Voxels | StoredImage | Mesh

_LABELS_SHOWN = 6


def describe(structure: Structure, labels: Iterable[int] | None = None) -> dict[str, Any]:
    """The size of a structure, its `labels`, and the colours or `names` of those that have one.

    A `StoredImage` does not know its labels, so they are None unless they are given.
    """
    record: dict[str, Any]
    if isinstance(structure, Particles):
        record = {"particles": len(structure), "box": structure.box.tolist()}
        own: Iterable[int] | None = structure.labels
    elif isinstance(structure, Mesh):
        record = {"cells": len(structure.cells), "box": structure.box.tolist()}
        record["periodic"] = structure.twins is not None
        own = sorted(set(structure.phases.tolist()))
    else:
        record = {"shape": list(structure.shape), "spacing": structure.spacing.tolist()}
        record["axes"] = structure.axes or None
        own = getattr(structure, "labels", None)
    found = own if labels is None else labels
    listed = None if found is None else [int(label) for label in found]
    known = label_names(structure)
    names = {label: known[label] for label in listed or () if label in known}
    return record | {"labels": listed, "names": names}


def label_names(structure: Structure) -> Mapping[int, str]:
    """The colour, the file's name or our own name of each label that has one."""
    particles = structure.particles if isinstance(structure, Mesh) else structure
    if not isinstance(particles, Particles):
        return getattr(structure, "names", None) or {}
    names = {MATRIX: "matrix"}
    if particles.phases is None:
        names[PARTICLE] = "particles"
    if particles.coatings is not None:
        names[COATING] = "coatings"
    return names


def describe_in_words(record: Mapping[str, Any], given: Mapping[int, str] | None = None) -> str:
    """The `record` of `describe` as one line, with the text of what each label was `given`."""
    if "particles" in record:
        noun = "particle" if record["particles"] == 1 else "particles"
        size = f"{record['particles']:,} {noun} in a periodic box of {_sides(record['box'])}"
    elif "cells" in record:
        box = "periodic box" if record["periodic"] else "box"
        size = f"{record['cells']:,} cells in a {box} of {_sides(record['box'])}"
    else:
        noun = "pixels" if len(record["shape"]) == 2 else "voxels"
        axes = f" ({', '.join(record['axes'])})" if record["axes"] else ""
        size = (
            f"{' × '.join(map(str, record['shape']))} {noun}{axes} of {_sides(record['spacing'])}"
        )
    labels = record["labels"]
    if not labels:
        return size
    if len(labels) > _LABELS_SHOWN:
        return f"{size}; {len(labels):,} labels from {labels[0]} to {labels[-1]}"
    given = given or {}
    texts = (
        label_text(label, record["names"]) + (f": {given[label]}" if label in given else "")
        for label in labels
    )
    if given:
        return f"{size}; " + "; ".join(f"label {text}" for text in texts)
    return f"{size}; label{'s' * (len(labels) > 1)} {', '.join(texts)}"


def label_text(label: int, names: Mapping[int, str]) -> str:
    """Such as `2 (fibres)`. A label that is a colour's own number is shown as the colour."""
    name = names.get(label)
    if name is None:
        return str(label)
    return name if label > 0 and name == f"#{label:06x}" else f"{label} ({name})"


def _sides(values: Sequence[float]) -> str:
    return " × ".join(f"{value:.6g}" for value in values)
