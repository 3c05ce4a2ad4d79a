import numpy as np
import pytest

import zetafem
from zetafem import InputError

PLAIN = "x,y,radius\n0.25,0.5,0.125\n0.75,0.1,0.2\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")


def read(tmp_path, content, **options):
    path = tmp_path / "particles.CSV"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return zetafem.read(path, **options)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\n\n,,\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace("x,y,radius", ' X , "Y",Radius (mm)'),
        "# " + PLAIN,
        PLAIN + "# 0.1,0.1,0.1\n",
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        ("Échantillon 3, x and y in µm\n\n" + PLAIN).encode("cp1252"),
        'id,radius,y,x\n7,"0,125","0,5","0,25"\n8,"0,2","0,1","0,75"\n',
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, content):
    particles = read(tmp_path, content)
    assert particles.centres.tolist() == [[0.25, 0.5], [0.75, 0.1]]
    assert particles.scales.tolist() == [[0.125, 0.125], [0.2, 0.2]]


def test_an_ellipse_lies_along_its_angle(tmp_path):
    ellipse = read(tmp_path, f"x,y,a,b,angle\n0.5,0.5,0.4,0.05,{np.pi / 4}\n")
    image = zetafem.rasterize(ellipse, 10).image
    assert image[7, 7] and not image[7, 2]


@pytest.mark.parametrize(
    "model", ["disks", "ellipses", "spheres", "spheroids", "superellipses", "hexagonal"]
)
def test_a_list_survives_the_round_trip(tmp_path, model):
    written = zetafem.generate(model, 0.3)
    back = zetafem.read(zetafem.write(tmp_path / "a.csv", written))
    assert back.shape == written.shape
    assert np.array_equal(back.box, written.box)
    assert np.array_equal(back.centres, written.centres)
    assert np.allclose(back.reaches, written.reaches, rtol=1e-15)
    assert np.allclose(back.frames @ back.frames.mT, written.frames @ written.frames.mT, atol=1e-15)


class Triangle(zetafem.Shape2D):
    def outline(self, t):
        return np.c_[
            np.interp(3 * t, range(4), [0, 1, 0, 0]), np.interp(3 * t, range(4), [0, 0, 1, 0])
        ]


def test_a_users_shape_is_asked_for_and_never_run_from_the_file(tmp_path):
    written = zetafem.generate(Triangle, 0.3, particles=5)
    path = zetafem.write(tmp_path / "a.csv", written)
    with pytest.raises(InputError, match=r"--model file\.py:Triangle"):
        zetafem.read(path)
    assert np.allclose(zetafem.read(path, model=Triangle).frames, written.frames)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("0.1,0.2,0.3\n", "no header"),
        ("x,y\n0.1,0.2\n", "no column 'radius'"),
        ("x,y,a,b\n0.1,0.2,0.1,0.2\n", "no column 'angle'"),
        ("x,y,x,radius\n", "two columns named 'x'"),
        (PLAIN + "0.1,0.2,0\n", "line 4: radius must be positive"),
        (PLAIN + "0.1,nan,0.1\n", "line 4: y is 'nan'"),
        (PLAIN + "#N/A,0.2,0.1\n", "line 4: x is '#N/A'"),
        (PLAIN + "0.1,0.2\n", "line 4: radius is empty"),
        ("x,y,radius\n0,25,0,5,0,1\n", "line 2: 6 values under 3 columns"),
        (SEMICOLONS + "0.5;0,5;0,1\n", "line 4 has '0.5'"),
        ("x\ty\tradius\n1,250\t400\t20\n", "line 2: .* decimals or thousands"),
        ("x,y,radius\n120,40,5\n10,80,5\n", "line 2: .* give --box"),
        ("x (mm),y (mm),radius (um)\n0.1,0.1,0.1\n", "mixes the units"),
        ("x,y,a,b,angle (deg)\n0.1,0.1,0.1,0.1,30\n", "radians"),
        ("x,y,radius,version\n0.1,0.1,0.1,2\n", "upgrade"),
        (b"\x89PNG\r\n\x1a\n" + bytes(80), "not a text file"),
    ],
)
def test_a_faulty_list_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
