"""Which of the values that a user gives belongs to which label of the microstructure."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..meshing.mesh import MATRIX, PARTICLE
from .subject import Subject

# An image with more labels than this, and too few values, is likely to be a grey one.
_FEW_LABELS = 8


def by_label(
    given: Any, subject: Subject, nouns: tuple[str, str], outside: int | None = None
) -> dict[int, Any]:
    """One value for each label but `outside`. The `nouns` name one value and several.

    `given` lists the values in rising order of label, or maps to them from labels, from the names
    of a mesh's groups, or from colours such as "#ff0000".
    """
    labels = [label for label in subject.labels if label != outside]
    if isinstance(given, Mapping):
        values = _from_mapping(given, subject)
    else:
        listed = as_list(given)
        if is_uniform_with_a_pair(subject, listed):
            return {labels[0]: listed[labels[0] != 0]}
        if len(listed) == len(subject.usual_labels):
            labels = list(subject.usual_labels)
        if len(listed) > len(subject.labels) and len(listed) > len(labels):
            raise InputError(
                f"{len(listed)} {nouns[1]} for the labels {_names(labels, subject)}; "
                "give one for each, or name them as label=value"
            )
        order = subject.labels if len(listed) > len(labels) else labels
        values = dict(zip(order, listed, strict=False))
    if missing := [label for label in labels if label not in values]:
        is_grey = subject.image is not None and len(labels) > _FEW_LABELS
        hint = f"; a grey image of {len(labels)} values needs --threshold, or a table of values"
        raise InputError(f"no {nouns[0]} for label {_names(missing, subject)}{hint * is_grey}")
    return {label: values[label] for label in labels}


def as_list(given: Any) -> list[Any]:
    is_many = isinstance(given, Sequence) or (isinstance(given, np.ndarray) and given.ndim > 0)
    return list(given) if is_many else [given]


def is_uniform_with_a_pair(subject: Subject, given: Any) -> bool:
    """Whether an image of one label has values for two phases. It is phase 1 if its label is 0."""
    is_uniform = subject.image is not None and len(subject.labels) == 1
    is_pair = not isinstance(given, Mapping) and len(as_list(given)) == 2
    return is_uniform and is_pair and not subject.usual_labels


def uniform_image_notes(subject: Subject, given: Any) -> tuple[str, ...]:
    if not is_uniform_with_a_pair(subject, given):
        return ()
    label = subject.labels[0]
    return (f"the image is uniform; its label {label} was taken as phase {1 + (label != 0)}",)


def _from_mapping(given: Mapping[Any, Any], subject: Subject) -> dict[int, Any]:
    values: dict[int, Any] = {}
    for key, value in given.items():
        for label in _labels_called(key, subject) if isinstance(key, str) else [key]:
            if label in values:
                raise InputError(f"label {_names([label], subject)} is given two values")
            values[label] = value
    # Two phases of rasterized particles have the labels 0 and 1, but may be given as phases.
    if subject.is_rasterized and not subject.usual_labels and values.keys() == {MATRIX, PARTICLE}:
        return {0: values[MATRIX], 1: values[PARTICLE]}
    return values


def _labels_called(name: str, subject: Subject) -> list[int]:
    """Several entries of a palette may have one colour. Without a palette, a colour is a label."""
    names = subject.names or {}
    exact = [label for label, own in names.items() if own == name]
    found = exact or [label for label, own in names.items() if own.casefold() == name.casefold()]
    if found:
        return found
    if re.fullmatch(r"#[0-9a-fA-F]{6}", name):
        return [] if names else [int(name[1:], 16)]
    if re.fullmatch(r"-?\d+", name):
        return [int(name)]
    raise InputError(
        f"'{name}' is no label; write each as label=value, "
        f"for the labels {_names(subject.labels, subject)}"
    )


def _names(labels: Sequence[int], subject: Subject) -> str:
    # Labels above 16 bits are colours, 0xRRGGBB.
    shown = labels[:_FEW_LABELS]
    known = {label: f"#{label:06x}" for label in shown if label > 0xFFFF} | dict(
        subject.names or {}
    )
    names = [f"{label} ({known[label]})" if label in known else str(label) for label in shown]
    return ", ".join(names) + (", …" if len(labels) > _FEW_LABELS else "")
