import struct

import numpy as np
import pytest

import zetafem
from zetafem.core.errors import InputError
from zetafem.generators.shapes.polyhedra.stl import read_polyhedron

VERTICES = np.array([(0, 0, 0), (3, 0, 0), (0, 2, 0), (0, 0, 1)]) + 5.0
TRIANGLES = VERTICES[np.array([(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)])]


def text(triangles):
    lines = ["solid grain"]
    for corners in triangles:
        vertices = [f"    vertex {x:e} {y:e} {z:e}" for x, y, z in corners]
        lines += ["facet normal 0 0 0", "  outer loop", *vertices, "  endloop", "endfacet"]
    return "\n".join([*lines, "endsolid grain", ""])


def binary(triangles, header=b""):
    rows = (struct.pack("<12fH", 0, 0, 0, *corners.ravel(), 0) for corners in triangles)
    return header.ljust(80) + struct.pack("<I", len(triangles)) + b"".join(rows)


def read(folder, content):
    (folder / "grain.stl").write_bytes(content)
    return read_polyhedron(folder / "grain.stl")


FORMS = {
    "text": text(TRIANGLES).encode(),
    "capitals": text(TRIANGLES).upper().encode(),
    "Windows": text(TRIANGLES).replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": text(TRIANGLES).encode("utf-16"),
    "Latin-1": text(TRIANGLES).replace("grain", "Körnchen").encode("latin-1"),
    "blank lines and tabs": text(TRIANGLES).replace("\n", "\n\n").replace(" ", "\t").encode(),
    "two solids": (text(TRIANGLES[:1]) + text(TRIANGLES[1:])).encode(),
    "binary": binary(TRIANGLES),
    "binary that begins as text does": binary(TRIANGLES, b"solid grain"),
    "binary with padding": binary(TRIANGLES) + bytes(6),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_solid_about_its_centroid(tmp_path, form):
    shape = read(tmp_path, FORMS[form])
    assert (shape.volume, shape.notes) == (pytest.approx(1), ())
    assert shape.vertices.mean(axis=0) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (binary(TRIANGLES[1:]), "grain.stl: the surface is open: 3 edges"),
        (binary(TRIANGLES)[:-20], "not a whole STL file"),
        (text(TRIANGLES).encode()[:-60], "not a whole STL file"),
        (b"", "not a whole STL file"),
        (b"x,y,z\n1,2,3\n", "not a whole STL file"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_an_inside_out_file_is_a_model_whose_samples_report_the_repair(tmp_path):
    read(tmp_path, binary(TRIANGLES[:, ::-1]))
    sample = zetafem.generate(str(tmp_path / "grain.stl"), 0.1, particles=2, count="fixed")
    assert "inside out" in sample.notes[0]
    assert zetafem.mesh(sample, resolution=0.4).mesher == "gmsh"
