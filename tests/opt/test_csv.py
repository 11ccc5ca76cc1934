"""Users' tables, as spreadsheets save them."""

import numpy as np
import pytest

from spsa_opt import _csv

PLAIN = "edge,count,speed\nStraße,1250,12.5\n-12#3,37,-0.25\n"
GERMAN = "edge;count;speed\nStraße;1.250;12,5\n-12#3;37;-0,25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, *needed):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return _csv.read_table(tmp_path / "t.csv", needed)

    return read


@pytest.mark.parametrize("needed", [(), ("count", "edge")])
@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", ",\r,,,\r"),
        "Counts; May,,\nExported,2024\n\n" + PLAIN.replace("count", " Count ").replace(",", ", "),
        PLAIN.replace("1250", '"1,250"').replace("-0", "−0").replace("-12", "'-12"),
        "sep=|\n" + PLAIN.replace(",", "|"),
        GERMAN,
        "Zählung, Mai\n" + GERMAN.replace("1.250", "1\N{NARROW NO-BREAK SPACE}250"),
    ],
)
def test_the_same_table(read, content, needed):
    table = read(content, *needed)
    assert table.texts("edge") == ["Straße", "-12#3"] and not table.has_numbers("edge")
    assert table.numbers("count").tolist() == [1250, 37] and table.numbers("speed").tolist() == [12.5, -0.25]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("flow\n12,5\n3,25\n", [12.5, 3.25]),
        ("1.250\n2\n", [1.25, 2]),
        ("1.5,7\n2,8\n", [1.5, 2]),
        ("a,b\n1.250,x\nn/a,y\n,z\n", [1.25, np.nan, np.nan]),
        ("a,b\n3,Straße\n".encode("cp1252"), [3]),
    ],
)
def test_the_first_column(read, content, values):
    np.testing.assert_array_equal(read(content).numbers(0, gaps=True), values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("edge;count\na;1.250\n", "line 2, column count: '1.250' may be 1.25 or 1250"),
        ('edge,count\n\na,"1,250"\n', "line 3, column count: '1,250' may be 1.25 or 1250"),
        ("edge;count\na;1.5\nb;2,5\n", "both decimal points and decimal commas"),
        ("edge,count\na,12,5\n", "line 2 has 3 cells"),
        ("edge,count\n,veh/h\na,1\n", "line 2, column count: 'veh/h' is not a number"),
        ("edge,count\na,\n", "'' is not a number"),
        ("edge,count\na,1\nTotal,1\n", "row of totals"),
        ('edge,count\n"a,1\nb,2\n', "line 2 is not valid CSV"),
        ("edge,cars\na,1\n", "needs a column named count; line 1 has edge, cars"),
        ("edge,count,count\na,1,2\n", "one column named 'count', and has 2"),
        (PLAIN.encode("cp1252"), "line 2, column edge.*not UTF-8"),
        (b"PK\x03\x04...", "workbook"),
        ("edge,count\n", "no rows"),
        ("", "is empty"),
    ],
)
def test_what_is_in_doubt_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        table = read(content, "edge", "count")
        table.texts("edge"), table.numbers("count")


def test_a_file_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(_csv, "MAX_BYTES", 10)
    with pytest.raises(ValueError, match="over the limit"):
        read(PLAIN)
