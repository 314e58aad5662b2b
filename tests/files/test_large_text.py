"""A file of many blocks keeps every protection, for a fault in its last row too."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import robincar as rc
from robincar._cli import rows
from robincar._cli.main import main
from robincar._files import decoding

from ..support import make_trial, refuses, warns

ROWS = 6000
DATA = make_trial(ROWS)[["arm", "site", "group", "x1", "y"]].assign(
    x2=lambda d: (1000 * d.x1).round(2).mask(d.index % 7 == 0)
)
TEXT = DATA.to_csv(index=False, lineterminator="\n")
LAST = ROWS + 2


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 40_000)


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "t.csv").write_bytes(text.encode() if isinstance(text, str) else text)
        return rc.read_trial(tmp_path / "t.csv", **options)

    return from_text


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"na_rep": "NA", "lineterminator": "\r\n"},
        {"na_rep": ".", "sep": "\t", "lineterminator": "\r"},
        {"quoting": csv.QUOTE_ALL},
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_digit_arrives(read, options, encoding):
    found = read(DATA.to_csv(index=False, **options).encode(encoding))
    pd.testing.assert_frame_equal(found, DATA, check_exact=True)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2,p,0.5", f"Row {LAST} has 4 cells"),
        ("1,2,p,0,5,0.5,1", f"Row {LAST} has 7 cells"),
        ("Total,,,5.5,6.5,7", f"Row {LAST} looks like a row of totals"),
        (",".join(DATA), f"Row {LAST} repeats the header"),
        ("1,2,p,0.5,0.5,\0", f"Line {LAST} has a NUL"),
        ('1,2,p,0.5,0.5,"1', f"Line {LAST} has a quotation mark"),
    ],
)
def test_a_faulty_last_row(read, row, message):
    with refuses(message):
        read(TEXT + row)
    if "\0" not in row and '"' not in row:
        assert len(read(TEXT + row, skip_rows=[LAST])) == ROWS


def test_an_open_quotation_mark_far_from_the_end(read):
    lines = TEXT.split("\n")
    lines[3000] = '"' + lines[3000]
    with refuses("Line 3001 has a quotation mark"):
        read("\n".join(lines))


@pytest.mark.parametrize("cell", ["ND", "007", "12345678901234567", "2024-01-01", "true"])
def test_one_last_cell_makes_the_column_text_as_written(read, cell):
    found = read(f"{TEXT}1,2,p,{cell},0.5,1")
    assert found.x1.tolist() == [*map(repr, DATA.x1), cell]
    assert found.y.dtype == float


def test_a_last_byte_that_is_not_unicode(read):
    with warns("Windows-1252"):
        assert read(TEXT.encode() + b"1,2,\xe9,0.5,0.5,1").group.iloc[-1] == "é"


def test_columns_that_start_blank_and_a_late_decimal_comma(read):
    found = read("a;b;c;d\n" + "1;;;NA\n" * 20_000 + "2,5;x;2024-01-01;y\n")
    assert found.count().tolist() == [20_001, 1, 1, 20_001]
    assert (found.a.iloc[-1], found.c.iloc[-1]) == (2.5, pd.Timestamp("2024-01-01"))


def test_long_cells_of_many_lines(read):
    notes = ["none"] * ROWS
    notes[5], notes[4000] = (
        "nausea, rash, fever, a, b, c, d\n" * 9000 + "end",
        'said "no",\n5" tall',
    )
    assert read(DATA.assign(note=notes).to_csv(index=False)).note.tolist() == notes


def test_codes_that_would_merge(read):
    sites = np.repeat(["1.1", "1.10"], ROWS // 2)
    with warns("1.1 and 1.10 were read as one number"):
        read(DATA.assign(site=sites).to_csv(index=False))
    quoted = DATA.assign(site=sites).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
    assert read(quoted).site.tolist() == list(sites)


@pytest.mark.parametrize("name", ["t.csv", "t.parquet", "folder"])
def test_the_command_gives_one_answer_in_blocks_or_whole(name, tmp_path, monkeypatch, capsys):
    data = DATA.assign(flag=np.where(DATA.y > 1, "Y ", ""), odd="1,234")
    if name == "t.csv":
        data.to_csv(tmp_path / name, index=False)
    else:
        data.to_parquet(tmp_path / name, partition_cols=["site"] if name == "folder" else None)
    options = (
        "--treatment arm --reference 1 --outcome flag --event-value Y --fill flag=N --covariates "
        "x1 "
        "--where group=p,q --family binomial --design permuted-block --strata site --format csv"
    )
    kept = data[data.group != "r"].assign(flag=lambda d: d.y > 1)
    design = rc.PermutedBlock("site")
    expected = rc.glm(kept, "flag ~ arm * x1", treatment="arm", family="binomial", design=design)
    for most in (10**9, 10):
        monkeypatch.setattr(rows, "MOST_CELLS_IN_MEMORY", most)
        assert main(["analyze", str(tmp_path / name), *options.split()]) == 0
        table = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)
        np.testing.assert_allclose(table, expected.contrast(reference=1).table(), rtol=1e-6)


@pytest.mark.parametrize("cell", ["nan", "NA", " 2.5", "inf", "3", "1e2"])
def test_a_late_odd_number_among_measurements(read, cell):
    found = read(f"{TEXT}1,2,p,{cell},0.5,1")
    np.testing.assert_array_equal(found.x1, [*DATA.x1, float(cell.replace("NA", "nan"))])
