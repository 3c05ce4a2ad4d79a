import numpy as np
import pytest

from zetafem import InputError
from zetafem.formats.conductivities import parse_sigma


def table(tmp_path, content):
    path = tmp_path / "sigma.CSV"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return parse_sigma(str(path))


@pytest.mark.parametrize(
    "content",
    [
        "label,sigma\n0,0\n7,2.5\n300,inf\n",
        "Label;Sigma (S/m)\r\n0;0\r\n7,0;2,5\r\n300;Inf\r\n".encode("utf-16"),
        "My phases\n\nname\tsigma\tlabel\npore\t0\t0\n# a remark\nrock\t2.5e0\t7\nore\tinf\t300\n",
        "label,xx,yy,zz\n0,0,0,0\n7,2.5,2.5,2.5\n300,inf,inf,inf\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert table(tmp_path, content) == {0: 0, 7: 2.5, 300: np.inf}


def test_tensor_entries_go_where_their_columns_say(tmp_path):
    solid = table(tmp_path, "label,xx,yy,zz,yz,xz,xy\n1,7,8,9,1,2,3\n")
    assert solid[1].tolist() == [[7, 3, 2], [3, 8, 1], [2, 1, 9]]
    flat = table(tmp_path, "label,sigma,xy,xx,yy\n1,,3,7,8\n2,5,,,\n")
    assert flat[1].tolist() == [[7, 3], [3, 8]]
    assert flat[2] == 5


def test_colours_and_names_stand_for_labels(tmp_path):
    expected = {"#ff0000": 10, "fibres": 2, 3: 1}
    assert table(tmp_path, "label,sigma\n#FF0000,10\nFibres,2\n3,1\n") == expected
    assert parse_sigma("#FF0000=10,Fibres=2,3=1") == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2\n", "no header .* label,sigma"),
        ("label,sigma\n", "lists no conductivities"),
        ("label,sigma\n1,2\n1,3\n", "line 3: the label 1 is listed twice"),
        ("label,sigma\n1.5,2\n", "line 2: '1.5' is no label"),
        ("label,sigma\n1,-2\n", "line 2: sigma must not be negative"),
        ("label,sigma\n1,\n", "line 2: sigma is empty"),
        ("label,xx,yy,xz\n1,2,2,0\n", "no column 'zz'"),
        ("label,xx,yy,xy\n1,1,1,2\n", "line 2: .* positive definite"),
        ("label,xx,yy,xy,yx\n1,3,3,1,0\n", "line 2: .* symmetric"),
        ("label,sigma,xx,yy\n1,2,3,3\n", "line 2: .* not both"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, content)
