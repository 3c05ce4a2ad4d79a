"""VTK's XML image format. Axis 0 of an array is VTK's x."""

import base64
import lzma
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.memory import require_memory

_BLOCK = 2**20
_DECOMPRESS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}


def read_vti(path: Path, choose: Callable[[list[str]], str]) -> tuple[NDArray[Any], list[float]]:
    """The scalar cell or point array that `choose` picks by name, and the spacing."""
    require_memory(f"reading {path}", 3 * path.stat().st_size)
    root, appended = _parse(path.read_bytes())
    image, pieces = root.find("ImageData"), root.findall("ImageData/Piece")
    if image is None or len(pieces) != 1:
        raise InputError(f"{path} is not a VTK image of one piece")
    arrays = {
        array.get("Name", ""): (array, kind)
        for kind in ("PointData", "CellData")
        for array in pieces[0].iterfind(f"{kind}/DataArray")
        if array.get("NumberOfComponents", "1") == "1"
    }
    array, kind = arrays[choose(list(arrays))]
    cells = np.diff(np.array(pieces[0].attrib["Extent"].split(), dtype=int))[::2]
    counts = (cells + (kind == "PointData"))[cells > 0].tolist()
    require_memory(f"reading {path}", 10 * math.prod(counts))
    spacing = np.array(image.get("Spacing", "1 1 1").split(), dtype=float)[cells > 0]
    return _values(root, array, appended).reshape(counts, order="F"), spacing.tolist()


def write_vti(
    path: Path, shape: tuple[int, ...], spacing: Floats, arrays: dict[str, NDArray[Any]]
) -> None:
    """Cell arrays of this `shape`, with components along a further axis, compressed."""
    d = len(shape)
    extent = " ".join(f"0 {n}" for n in (*shape, 0)[:3])
    root = ElementTree.Element(
        "VTKFile",
        type="ImageData",
        version="1.0",
        byte_order="LittleEndian",
        header_type="UInt64",
        compressor="vtkZLibDataCompressor",
    )
    sides = " ".join(map(str, (*spacing, 1.0)[:3]))
    image = ElementTree.SubElement(root, "ImageData", WholeExtent=extent, Spacing=sides)
    image.set("Origin", "0 0 0")
    data = ElementTree.SubElement(ElementTree.SubElement(image, "Piece", Extent=extent), "CellData")
    for name, values in arrays.items():
        element = ElementTree.SubElement(
            data,
            "DataArray",
            Name=name,
            type=values.dtype.name.capitalize().replace("Uint", "UInt"),
            NumberOfComponents=str(math.prod(values.shape[d:])),
            format="binary",
        )
        element.text = _encode(values.swapaxes(0, d - 1).astype(values.dtype.newbyteorder("<")))
    ElementTree.ElementTree(root).write(path, xml_declaration=True, encoding="utf-8")


def _encode(values: NDArray[Any]) -> str:
    data = values.tobytes()
    blocks = [zlib.compress(data[i : i + _BLOCK], 1) for i in range(0, len(data), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)], dtype="<u8")
    return (base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))).decode()


def _parse(content: bytes) -> tuple[ElementTree.Element, bytes]:
    """Appended bytes are not XML, so they are cut out first."""
    head, tag, tail = content.partition(b"<AppendedData")
    if not tag:
        return ElementTree.fromstring(content), b""
    attributes, _, tail = tail.partition(b">")
    root = ElementTree.fromstring(head + tag + attributes + b"/></VTKFile>")
    return root, tail[tail.index(b"_") + 1 : tail.rindex(b"</AppendedData")]


def _values(root: ElementTree.Element, array: ElementTree.Element, appended: bytes) -> NDArray[Any]:
    order: Literal[">", "<"] = ">" if root.get("byte_order") == "BigEndian" else "<"
    dtype = np.dtype(array.attrib["type"].lower()).newbyteorder(order)
    if array.get("format") == "ascii":
        return np.array((array.text or "").split(), dtype=float)
    if array.get("format") == "binary":
        data = _decode((array.text or "").encode())
    else:
        data = appended[int(array.get("offset", 0)) :]
        if root.find("AppendedData[@encoding='base64']") is not None:
            data = _decode(data)
    word = np.dtype(root.get("header_type", "UInt32").lower()).newbyteorder(order)
    first = int(np.frombuffer(data, word, 1)[0])
    if not root.get("compressor"):
        return np.frombuffer(data, dtype, first // dtype.itemsize, word.itemsize)
    decompress = _DECOMPRESS[checks.one_of("compressor", root.attrib["compressor"], _DECOMPRESS)]
    sizes = np.frombuffer(data, word, first, 3 * word.itemsize).astype(int)
    ends = (3 + first) * word.itemsize + np.cumsum(sizes)
    blocks = (decompress(data[end - size : end]) for size, end in zip(sizes, ends, strict=True))
    return np.frombuffer(b"".join(blocks), dtype)


def _decode(text: bytes) -> bytes:
    """Base64 in several runs, each with its own padding."""
    return b"".join(base64.b64decode(run + b"==") for run in text.split(b"=") if run.strip())
