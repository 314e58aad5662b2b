"""A file as people really save it reads like a clean one, or says what is unclear."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import robincar as rc
from validation.grid import DATA

from ..support import fit, refuses, warns

CLEAN = pd.DataFrame(
    {
        "arm": ["None", "Médicament"] * 6,
        "region": ["NA", "EU", "EU", None] * 3,
        "age": list(range(50, 62)),
        "cost": [1234.5, -0.25, np.nan, 2000.125] * 3,
        "site": ["01", "1", "10"] * 4,
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
SEMICOLONS = CLEAN.to_csv(index=False, sep=";", decimal=",", lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def from_content(content, name="trial.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return rc.read_trial(tmp_path / name, **options)

    return from_content


def assert_clean(frame, expected=CLEAN):
    def plain(data):
        return data.astype(object).where(data.notna(), None).to_dict("list")

    assert plain(frame) == plain(expected)
    assert frame.age.dtype.kind == "i"


VARIANTS = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "decomposed accents": TEXT.replace("é", "e\u0301", 1),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "mixed line ends": TEXT.replace("\n", "\r", 3).replace("\n", "\r\r\n", 3).rstrip(),
    "semicolons": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234").replace("2000", "2.000"),
    "thousands commas": TEXT.replace("1234.5", '"1,234.5"'),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u202f234"),
    "sep line": "sep=|\n" + TEXT.replace(",", "|"),
    "title": "Study 12, final\n\n" + SEMICOLONS,
    "padded title and notes": "Study 12,,,,\nExported:,2024,,,\n,,,,\n" + TEXT,
    "comment": "# from the database\n" + TEXT,
    "empty rows": TEXT.replace("\n", "\n\n,,,,\n  \n"),
    "padding": TEXT.replace(",", " ,\u00a0 "),
    "quotes after spaces": TEXT.replace(",EU", ', "EU"'),
    "trailing separators": TEXT.replace("\n", ",\n"),
    "sas dots": CLEAN.to_csv(index=False, na_rep="."),
    "minus sign": TEXT.replace("-", "\u2212"),
    "whole numbers with a point": CLEAN.astype({"age": float}).to_csv(index=False),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_text_variants(read, name):
    assert_clean(read(VARIANTS[name]))


def test_text_saved_under_another_extension(read):
    assert_clean(read(TEXT.replace(",", "\t"), "TRIAL.XLS"))


def test_code_pages(read):
    with warns("Windows-1252, which gives 'Médicament'.*encoding="):
        assert_clean(read(TEXT.encode("cp1252")))
    polish = TEXT.replace("Médicament", "Łódź").encode("cp1250")
    assert read(polish, encoding="cp1250").arm[1] == "Łódź"
    with warns("Line 3 has the first of 1 bytes"):
        assert_clean(read(TEXT.encode().replace("é".encode(), b"\xe9", 1)))


def test_na_is_missing_only_among_numbers(read):
    text = CLEAN.to_csv(index=False, na_rep="NA")
    with warns("kept as a label in 'region'.*missing_values="):
        assert_clean(read(text), CLEAN.fillna({"region": "NA"}))
    assert read(text, missing_values="NA").region.isna().sum() == 6
    assert read("arm,y\nNone,1\n10,2\n20,.A\n").arm.tolist() == ["None", "10", "20"]


def test_a_bare_na_is_missing_where_r_quoted_the_labels(read):
    frame = read('"","region","y"\n"1","NA",1e-3\n"2",NA,NA\n"3","a,NA,b",2\n')
    assert frame.region.fillna("missing").tolist() == ["NA", "missing", "a,NA,b"]
    assert read('"region","y"\nNA,1\nEU,2\n#N/A,3\n').region.fillna("").tolist() == ["NA", "EU", ""]


def test_a_cell_may_hold_line_breaks(read):
    frame = read('a,note,y\n1,"first, second,\nthird",2\n3,,4\n')
    assert (frame.note[0], frame.y.tolist()) == ("first, second,\nthird", [2, 4])


def test_a_title_above_text_alone(read):
    assert list(read("Study,final,\nid,site,sex\na,x,F\nb,y,M\n")) == ["id", "site", "sex"]


def test_types(read):
    frame = read(
        "a,b,c,d\nTRUE,2024-01-31,12345678901234567891,1e3\nfalse,,12345678901234567892,2\n"
    )
    assert frame.a.tolist() == [True, False]
    assert frame.b[0] == pd.Timestamp("2024-01-31")
    assert frame.c.nunique() == 2
    assert frame.d.tolist() == [1000, 2]


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ("a;b\nx;1,234\ny;2,500\n", "1,234 could have a decimal mark.*decimal=", {"decimal": ","}),
        ("a;b\nx;1.234\ny;2.500\n", "decimal=", {"decimal": "."}),
        (
            f"{HEADER}\nArm,Region,Age,Cost,Site\n{BODY}",
            "Rows 1, 2 all look like headers",
            {"skip_rows": [2]},
        ),
        (f"{HEADER}\n,,years,EUR,\n{BODY}", "Row 2 .* row of units", {"skip_rows": 2}),
        (TEXT + "Total,,666,9703.1,\n", "Row 14 looks like a row of totals", {"skip_rows": [14]}),
        (TEXT + TEXT, "Row 14 repeats the header", {"skip_rows": [14]}),
        (TEXT + "None,EU\n", "Row 14 has 2 cells", {"skip_rows": [14]}),
        (TEXT.replace("1234.5", "1234,5", 1), "Row 2 has 6 cells", {"skip_rows": [2]}),
        ('a,b,c\n"1,2",1.234,x\n"1,3",2.500,y\n', "1.234 could have a", {"decimal": "."}),
        (
            "a,c\nx,ND\n" + "y,1.5\n" * 9,
            "all look like headers",
            {"missing_values": "ND"},
        ),
        (BODY, "No row looks like a header", {"header_row": 1}),
    ],
)
def test_what_is_unclear_names_the_option_that_settles_it(read, content, message, options):
    with refuses(message):
        read(content)
    frame = read(content, **options)
    if "decimal" in options:
        assert frame.b.tolist() == [1.234, 2.5]
    elif "missing_values" in options:
        assert (len(frame), frame.c.sum()) == (10, 13.5)
    elif "skip_rows" in options:
        assert frame.cost.dtype.kind == "f"


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "t.csv", "no rows"),
        (HEADER, "t.csv", "no rows"),
        ("a,a\n1,2\n", "t.csv", "two columns 'a'"),
        (TEXT + "x\0", "t.csv", "Line 14 has a NUL"),
        (TEXT.replace("None", '"None', 1) + BODY * 2, "t.csv", "quotation mark"),
        (HEADER + "\n" + BODY.replace(",10\n", ',"\n', 2), "t.csv", "Line 4 .* up to line 7"),
        (TEXT + 'None,EU,50,1,"see\n' + BODY, "t.csv", "Line 14 has a quotation mark"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-20], "t.csv.gz", "damaged"),
        (b"SQLite format 3\0", "t.db", "SQLite database, which robincar does not read"),
        (b"<html><table>", "t.xls", "HTML document"),
        (b'{"arm": ["a", "b"]}', "t.json", "neither Dataset-JSON nor a record for each"),
        (TEXT, "t.sas7bdat", "damaged"),
        (TEXT, "t.rds", "damaged"),
        (b"PK\x03\x04broken", "t.xlsx", "damaged"),
        (b"**COMPRESSED** **", "t.xpt", "CPORT"),
    ],
)
def test_unreadable_files(read, content, name, message):
    with refuses(message):
        read(content, name)


@pytest.mark.parametrize("spelling", ["{:.1f} kg", "${:,.2f}", "{:.0f}%"])
def test_amounts_and_dates_left_as_text_do_not_become_factors(trial, spelling):
    with refuses("numbers stored as text"):
        fit(trial.assign(x1=(500 * trial.x1).map(spelling.format)))
    with refuses("dates stored as text"):
        fit(trial.assign(x1=pd.date_range("2020-01-01", periods=900).strftime("%d/%m/%Y")))


WRITERS = {
    "xlsx": lambda d, path: d.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda d, path: d.to_parquet(path),
    "xpt": lambda d, path: pyreadstat.write_xport(d, str(path)),
    "sas7bdat": lambda d, path: pyreadstat.write_sas7bdat(d, str(path)),
    "dta": lambda d, path: d.to_stata(path, write_index=False, version=118),
    "rds": lambda d, path: rdata.write_rds(
        path, d.astype(dict.fromkeys(["arm", "region", "site"], object))
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats_with_padding_and_blank_strings(tmp_path, suffix):
    messy = CLEAN.assign(arm=CLEAN.arm + "  ", region=CLEAN.region.fillna(" "), age=CLEAN.age * 1.0)
    WRITERS[suffix](messy, tmp_path / f"trial.{suffix}")
    assert_clean(rc.read_trial(tmp_path / f"trial.{suffix}"))
    assert rc.read_trial(
        tmp_path / f"trial.{suffix}", missing_values=[50, "EU"]
    ).count().tolist() == [12, 3, 11, 9, 12]


@pytest.mark.parametrize("suffix", ["parquet", "dta", "rds"])
def test_factors_keep_their_order(tmp_path, suffix):
    data, path = (
        CLEAN[["age"]].assign(arm=pd.Categorical(CLEAN.arm, ["None", "Médicament"])),
        tmp_path / f"t.{suffix}",
    )
    (rdata.write_rds(path, data) if suffix == "rds" else WRITERS[suffix](data, path))
    assert list(rc.read_trial(path).arm.cat.categories) == ["None", "Médicament"]


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_must_be_one_whole_table(read, tmp_path, version):
    pyreadstat.write_xport(CLEAN, str(tmp_path / "t.xpt"), file_format_version=version)
    content = (tmp_path / "t.xpt").read_bytes()
    assert len(read(content, "t.xpt")) == 12
    for lost in (93, 80):
        with refuses("cut short"):
            read(content[:-lost], "t.xpt")
    with refuses("several data sets"):
        read(content + content[240:], "t.xpt")
    with refuses("for text and Excel files only"):
        read(content, "t.xpt", skip_rows=[2])


def test_rs_dates_matrices_and_missing_level():
    """R saved a Date, a POSIXct, an addNA() factor, scale(1:3) and a Surv() in this frame."""
    frame = rc.read_trial(DATA / "columns.rds")
    assert frame.astype(str).where(frame.notna(), "").to_dict("list") == {
        "day": ["2020-01-31", "", "1969-12-31"],
        "stamp": ["2020-01-31 12:30:00"] * 3,
        "level": ["b", "", "a"],
        "z": ["-1", "0", "1"],
        "pair.1": ["5", "6", "7"],
        "pair.2": ["1", "0", "1"],
    }


def test_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"Notes": ["see the next sheet"]}).to_excel(
            book, sheet_name="Notes", index=False
        )
        CLEAN.to_excel(book, sheet_name="ADSL", index=False)
    assert_clean(rc.read_trial(tmp_path / "t.xlsx"))
    with pd.ExcelWriter(tmp_path / "t.xlsx", mode="a") as book:
        CLEAN[:5].to_excel(book, sheet_name="ADLB", index=False)
    with refuses("'Notes', 'ADSL', 'ADLB'. Name one with sheet="):
        rc.read_trial(tmp_path / "t.xlsx")
    assert len(rc.read_trial(tmp_path / "t.xlsx", sheet="ADLB")) == 5
