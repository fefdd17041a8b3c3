from pathlib import Path

import numpy as np
import pytest

from cmu_sim import InputError
from cmu_sim.datasets import reader
from cmu_sim.datasets.reader import ReadOptions, read_dataset

CLEAN = "y,é,b\n1.5,0,NA\n2.5,-1.25,3\n0,NA,1\n4,2,0\n5.5,1e-3,7\n3,1200.5,2\n"
LINES = CLEAN.splitlines()
VALUES = [[0, np.nan], [-1.25, 3], [np.nan, 1], [2, 0], [0.001, 7], [1200.5, 2]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, response="y", **options):
    Path("d.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_dataset(Path("d.csv"), response, ReadOptions(**options))


def with_column(header, cells):
    """One more column in front. With no header cell, this is R's write.table."""
    first = LINES[0] if header is None else f"{header},{LINES[0]}"
    return "\n".join([first, *(f"{cell},{line}" for cell, line in zip(cells, LINES[1:], strict=True))])


def assert_clean(data):
    assert data.names == ["é", "b"]
    np.testing.assert_array_equal(data.values, VALUES)
    assert data.y.tolist() == [1.5, 2.5, 0, 4, 5.5, 3]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(",", delimiter) for delimiter in (",", ";", "\t", " , ", "|", "  ")),
        EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        EUROPEAN.replace("1200,5", "1.200,5"),
        "\n".join('"' + line.replace(";", '","') + '"' for line in EUROPEAN.splitlines()),
        CLEAN.replace("1200.5", '"1,200.5"').replace("-1.25", "−1.25"),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n", ",,\r\n")),
        LINES[0] + "\n" + ",\n".join(LINES[1:]),
        *(
            title + CLEAN
            for title in ("Trial of y, 2024\n\n", "Results,,\n,,\n", "# y and x\n", "response,y\n")
        ),
        "sep=;\n" + EUROPEAN,
        *(CLEAN.replace("NA", gap) for gap in ("", " ", "NaN", "nan", "N/A", "#N/A", "NULL", ".", "?")),
        with_column('""', [f'"{row}"' for row in range(1, 7)]),
        with_column(None, [f'"{row}"' for row in (1, 2, 4, 9, 10, 11)]),
        with_column(None, "abcdef").replace(",", " "),
        with_column("Unnamed: 0", range(6)),
    ],
)
def test_files_as_people_save_them(content):
    assert_clean(read(content))


def test_codes_for_gaps():
    assert_clean(read(CLEAN.replace("NA", "-999.0", 1).replace("NA", "missing"), na=["-999", "Missing"]))
    assert "--na=-999" in read(CLEAN.replace("NA", "-999")).warnings[0]


@pytest.mark.parametrize(
    ("header", "cells", "reason"),
    [
        ("c", [0.1] * 5 + ["NA"], "constant"),
        ("c", "ffffff", "constant"),
        ("c", [""] * 6, "empty"),
        ("c", "abcdef", "identifier"),
        ("c", range(101, 107), "identifier"),
        ("mouse_id", [9, 4, 77, 12, 5, 30], "identifier"),
    ],
)
def test_columns_that_are_set_aside_are_named(header, cells, reason):
    data = read(with_column(header, cells))
    assert_clean(data)
    assert data.set_aside == {header: reason}


def test_numbers_that_are_not_identifiers_are_kept():
    assert read(with_column("lipid", [9, 4, 77, 12, 5, 30])).names[0] == "lipid"
    assert read(with_column("year", range(2001, 2007)), keep=["year"]).names[0] == "year"
    assert read(with_column("flag", ["TRUE", "FALSE"] * 3)).values[:, 0].tolist() == [1, 0] * 3


def test_drop_and_rows_with_no_response():
    data = read(with_column("sex", "mfmfmf") + "\nm,NA,1,word\nSource: a trial,,,", drop=["sex"])
    assert_clean(data)
    assert (data.set_aside, data.lines_without_response) == ({"sex": "dropped"}, [8, 9])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-1.25", "low"), r":3: column 2 \('é'\): 'low' is not a number"),
        (CLEAN.replace("2.5", "high"), r":3: column 1 \('y'\)"),
        (CLEAN.replace("-1.25", "-Inf"), ":3: column 2 .* infinite"),
        (CLEAN.replace("-1.25", "1e999"), ":3: column 2 .* infinite"),
        (CLEAN.replace("-1.25", "1_0"), ":3: column 2"),
        (CLEAN.replace("-1.25", '"1'), ":3: a quotation mark"),
        (CLEAN.replace("-1.25,3", "3"), ":3: column 3: this row has 2 cells"),
        (CLEAN.replace("-1.25", "-1,25"), ":3: column 4: this row has 4 cells"),
        (CLEAN.replace("y,é,b", "y,b"), ":2: column 3: this row has 3 cells"),
        (CLEAN.replace("y,é,b", "y,b, b"), ":1: column 3: .* column 2"),
        (CLEAN.replace("y,é,b", "y,,b"), ":1: column 2 has values but no name"),
        (CLEAN.replace("y,", "Y,"), ":1: there is no column 'y'. Did you mean 'Y'"),
        (EUROPEAN.replace("1200,5", "1200.5"), ":7: column 2 .* one decimal mark"),
        (with_column("sex", "mfmfmf"), ":2: column 1 .* --drop"),
        (with_column("share", [f"{row}.5%" for row in range(6)]), ":2: column 1 .* not a number"),
        (with_column("name", [*"abcde", "Total"]), ":7: .* summary row"),
        ("\n".join(LINES[1:]), ":1: there is no header"),
        (LINES[0], "at least 5 rows"),
        ("", "no table"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_bad_files_are_reported_by_line_and_column(content, message):
    with pytest.raises(InputError, match=f"d.csv.*{message}"):
        read(content)


def test_a_mark_that_may_group_thousands_is_not_guessed():
    content = "y\tx\n" + "".join(f"{row}\t{row},250\n" for row in range(1, 7))
    with pytest.raises(InputError, match="--decimal"):
        read(content)
    assert read(content, decimal=",").values[0, 0] == 1.25
    assert read(content, decimal=".").values[0, 0] == 1250


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr(reader, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="limit of 10 cells"):
        read(CLEAN)
