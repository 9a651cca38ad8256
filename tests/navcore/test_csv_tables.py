import pytest

from navcore.csv_tables import read_numeric_csv
from navcore.errors import DataError


@pytest.mark.parametrize(
    "content",
    [
        b"t_s,x\n0,1.5\n10,-2e-3\n",
        "Thrust plan\r\n\r\nX;note; T_S \r\n1,5;\xe9;0\r\n;;\r\n-2D-3;;10\r\n".encode("cp1252"),
        "t_s\tx\n0\t1.5\n# a remark\n10\t-0.002".encode("utf-16"),
        '\ufeff"t_s", "x"\r"0","1.5"\r"10","-.002"\r'.encode(),
    ],
)
def test_ordinary_variations_read_alike(tmp_path, content):
    (tmp_path / "table.csv").write_bytes(content)
    table = read_numeric_csv(tmp_path / "table.csv", ["t_s", "x"])
    assert {name: column.tolist() for name, column in table.items()} == {"t_s": [0, 10], "x": [1.5, -0.002]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t_s,y\n0,1\n", "no header row"),
        ("t_s,x\n0,1,5\n", "line 2: more values"),
        ("t_s,x\n0,1\n1\n", "line 3, x"),
        ("t_s,x\n0,nan\n", "not a number"),
        ("t_s\tx\n1,500\t1\n", "decimal or a thousand"),
        ("t_s,x,X\n0,1,2\n", "two columns"),
        ("t_s,x\n", "no rows"),
        ("t_s,x\n#DIV/0!,1\n2,3\n", "line 2, t_s"),
    ],
)
def test_broken_tables_are_refused_with_the_place(tmp_path, content, message):
    (tmp_path / "table.csv").write_text(content)
    with pytest.raises(DataError, match=message):
        read_numeric_csv(tmp_path / "table.csv", ["t_s", "x"])
