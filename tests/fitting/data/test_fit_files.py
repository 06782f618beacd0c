"""Files as people save them."""

import csv
import io
import sys

import numpy as np
import pytest

from fptd_sym import InputError, fit
from fptd_sym.fitting.data import files, parsing, table, workbook

CLEAN = """\
hours,failed,Größe
12.5,1,0.5
1250.25,0,0.1
7.125,1,1.5
,1,1.0
33.0,1,0.25
18.75,0,0.75
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VALUES = [[12.5, 1250.25, 7.125, 33, 18.75], [1, 0, 1, 1, 0], [0.5, 0.1, 1.5, 0.25, 0.75]]


def each_line(change):
    return "".join(change(k, line) + "\n" for k, line in enumerate(CLEAN.splitlines()))


def flags(true, false):
    return CLEAN.replace(",1,", f",{true},").replace(",0,", f",{false},")


FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace("\n,", "\nNA,").replace(",", "   "),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell}"' for cell in line.split(";")) for line in SEMICOLONS.splitlines()
    ),
    "thousands": SEMICOLONS.replace("1250", "1.250"),
    "quoted thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "title": "Life test, March\nOperator,A. N.,2024,rig 2\n\n" + CLEAN,
    "padded title": "sep=;\nLife test;;\n;;\n" + SEMICOLONS,
    "comments": '# hours, in total\n# 5" pipes\n' + CLEAN.replace("33.0", "# a pause\n33.0"),
    "numpy": "# " + CLEAN.replace("\n,", "\nnan,").replace(",", " "),
    "empty rows": each_line(lambda _, line: line + "\n\n,,"),
    "spaces and case": CLEAN.replace("hours,failed", " Hours ,FAILED").replace(",", " , "),
    "index": each_line(lambda k, line: f"{k or ''},{line}"),
    "numbered": each_line(lambda k, line: f"#{k or ''},{line}"),
    "row names": each_line(lambda k, line: f'"{k}"\t' * (k > 0) + line.replace(",", "\t")),
    "trailing delimiter": each_line(lambda k, line: line + "," * (k > 0)),
    "total": each_line(lambda k, line: f"p{k},{line}") + "Total,1321.6,4,4.1\n",
    "summaries": each_line(lambda k, line: f"p{k},{line}")
    + "\nMin,7,0,0\nMean:,264,1,1\nSD,5,1,1\n",
    "R's row names": each_line(lambda k, line: f'"{k}",' * (k > 0) + line),
    "line breaks in cells": each_line(lambda k, line: line + ',"a\n\n# b, ""c""\n"'),
    "a long comment": CLEAN + "\n" * 600 + "# a, b, c, d, e, f\n",
    "TRUE": flags("TRUE", "FALSE"),
    "yes": flags("Yes", "no"),
    "floats": flags("1.0", "0.0"),
    "NA": CLEAN.replace("\n,", "\n#N/A,"),
}
FORMS = {name: text.encode() for name, text in FORMS.items()}
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"]
FORMS |= {name: SEMICOLONS.encode(name) for name in ENCODINGS}


def fitted(data):
    return fit("v + b*größe", data, x0=0, barrier=1, sigma=0.2, time="hours", event="failed")


@pytest.fixture(scope="module")
def expected():
    return fitted(dict(zip(["hours", "failed", "Größe"], VALUES, strict=True))).params


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (path := tmp_path / "data.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return saved


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_fit(form, saved, expected):
    result = fitted(saved(FORMS[form]))
    assert result.params == pytest.approx(expected, rel=1e-9)
    assert (result.rows["used"], result.rows["dropped"]) == (
        5,
        1 + {"total": 1, "summaries": 3, "a long comment": 1}.get(form, 0),
    )


def test_a_workbook(tmp_path, expected):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Notes on the test"])
    sheet = book.create_sheet("Results")
    rows = [[t, bool(failed), size] for t, failed, size in zip(*VALUES, strict=True)]
    for row in [["Life test"], [], ["Hours", "Failed", "Größe"], *rows]:
        sheet.append(row)
    book.save(tmp_path / "test.xlsx")
    result = fitted(str(tmp_path / "test.xlsx"))
    assert result.params == pytest.approx(expected, rel=1e-9)
    assert result.notes == ["The data are from the sheet 'Results'"]


def test_a_workbook_names_the_package_that_it_needs(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        fitted(saved(b"PK\x03\x04"))


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n1.25\n2",
        "# in s\n0.5\n\n1.25\n2\n",
        "rt\n0,5\n1,25\n2\n",
        "My run\nrt (s)\n.5\n1.25\n2.",
    ],
)
def test_a_single_column(text, saved):
    assert fit("v", saved(text), x0=0, barrier=1).params["v"] == pytest.approx(1 / 1.25)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("t\n", "no rows"),
        ("12,1\n15,0\n", "no header"),
        ("t;e\n1,250;1\n980;1\n", "row 2, column 't': '1,250' is ambiguous"),
        ("t;e\n1.250;1\n980;1\n", "row 2, column 't': '1.250' is ambiguous"),
        ("t;e\n1.5;1\n2.5;1\n3,5;1\n", "row 4, column 't': '3,5' has another decimal mark"),
        ("t,e\n0,5,1\n1,5,1\n", "row 2 has 3 cells.*decimal commas"),
        ('t,e\n1,1\n2,"1\n3,1\n', "quote in row 3"),
        ("title\n\nt,e\n1,1\n\n2 h,1\n", "row 6, column 't': '2 h' is not a number"),
        ("t e\n1 1\n2\n3 1\n", "row 3 has too few cells"),
        ("id,t\na,1\nb,2\nMean,1.5\nSkew,0\n", "row 4.*'Mean' may begin a summary"),
        ("t,e\n1,1\nt,e\n2,1\n", "row 3, column 't': 't' is not a number"),
        ("t\n0:00:01\n", "give a duration as a number"),
        ("t,t\n1,2\n", "ambiguous.*column 1.*column 2"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "neither text nor"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, message, saved):
    with pytest.raises(InputError, match=message):
        fit("v", saved(content), x0=0, barrier=1, time="t")


def test_a_faulty_first_number_is_no_header(saved):
    with pytest.raises(InputError, match=r"row 1.*'0\.5l' is not a number"):
        fit("v", saved("0.5l\n1.25\n2\n"), x0=0, barrier=1)


def test_missing_and_oversized_files(saved, tmp_path, monkeypatch):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            fitted(path)
    monkeypatch.setattr(table, "MAX_ROWS", 5)
    for data in (saved("1\n" * 6), np.ones(6)):
        with pytest.raises(InputError, match="more than 5 rows"):
            fit("v", data, x0=0, barrier=1)
    monkeypatch.setattr(workbook, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="unpacks to more than"):
        fitted(book_of(tmp_path, [["hours"]]))


def test_a_name_is_never_taken_for_an_address(tmp_path):
    (tmp_path / "data.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match="cannot read"):
        fitted((tmp_path / "data.csv").as_uri())


def book_of(folder, rows):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_formulas_without_values_matter_only_where_they_are_used(tmp_path):
    path = book_of(tmp_path, [["t", "twice"], [1.125, "=2*A2"], ["2,5", "=2*A3"]])
    with pytest.raises(InputError, match=r"row 2, column 'twice'.*never calculated"):
        fit("v", path, x0=0, barrier=1, time="t", per={"v": "twice"})
    with pytest.raises(InputError, match="another decimal mark"):
        fit("v", path, x0=0, barrier=1, time="t")


@pytest.mark.parametrize("text", ['"x"\n"7" 438\n"9" 562\n', "x\n1 438\n2 562\n"])
def test_row_names_are_no_thousands(text, saved):
    assert fit("v", saved(text), x0=0, barrier=1).params["v"] == pytest.approx(1 / 500)


def test_a_row_that_is_commented_out_is_counted(saved):
    result = fit("v", saved("id,t\n#1,1\n# 2,9\n#b,3\n# a pause\n"), x0=0, barrier=1, time="t")
    assert result.params["v"] == pytest.approx(1 / 2)
    assert "Dropped  1 behind a #" in str(result)


def test_a_label_may_begin_like_a_comment(saved):
    result = fit("v", saved("id,t\n#a b,1\n#c,3\n"), x0=0, barrier=1, time="t")
    assert result.params["v"] == pytest.approx(1 / 2)


@pytest.mark.parametrize(("last", "name"), [("3.25,\n1.9,\n", "mean"), ("13,Σ\n", "sum")])
def test_a_summary_without_a_known_label_gets_a_note(last, name, saved):
    result = fit("v", saved("t,id\n1,a\n2,b\n4,c\n6,d\n" + last), x0=0, barrier=1, time="t")
    assert f"In row 6, 't' is the {name} of the rows above" in result.notes[0]


def test_rows_that_a_stray_quote_swallows_are_counted(saved):
    result = fit("v", saved('t,g\n1,"big\n2,a\n3,"small\n4,b\n'), x0=0, barrier=1, time="t")
    assert result.rows["used"] == 2 and "Quotes join 2 of the lines" in result.notes[0]


def test_rows_without_any_cell_count_only_with_a_deadline(saved):
    model = {"x0": 0, "barrier": 1, "time": "t"}
    path = saved("t,unused,last\n1,a,a\n,,\n\n,b,\n2,c,c\n")
    assert fit("v", path, **model).rows["dropped"] == 1
    result = fit("v", path, deadline=3, **model)
    assert result.rows["right-censored"] == 2 and "Empty rows, 1 in all" in result.notes[0]


@pytest.mark.parametrize("seed", range(4))
def test_a_file_in_many_pieces_reads_as_it_was_written(seed, saved, monkeypatch):
    """Quotes, separators and line breaks in cells fall on the ends of blocks and chunks."""
    monkeypatch.setattr(parsing, "_CHUNK", 20)
    monkeypatch.setattr(files, "HEAD", 9)
    random, text = np.random.default_rng(seed), io.StringIO()
    labels = random.choice(["none", "NA", "-", "1.10", "1.1", "01", "1", 'a"b', "c,;d", "e\nf"], 80)
    junk = ["".join(random.choice(list('a1 ,;\t"\n#'), 4)) for _ in labels]
    t = random.wald(1, 4, 80)
    rows = [("t", "junk", "g"), *zip(t.tolist(), junk, labels, strict=True)]
    csv.writer(text, delimiter=",;\t|"[seed]).writerows(rows)
    result = fit("v", saved(text.getvalue()), x0=0, barrier=1, time="t", per={"v": "g"})
    expected = {f"v[{each}]": 1 / t[labels == each].mean() for each in set(labels)}
    assert result.params == pytest.approx(expected, rel=1e-5)


def test_a_stray_byte_far_down_does_not_split_a_group(saved):
    rows = "é,1,\n".encode() * 600 + "é,3,".encode() + b"\xb0C\n" + "é,1,\n".encode()
    result = fit("v", saved(b"g,t,unit\n" + rows), x0=0, barrier=1, time="t", per={"v": "g"})
    assert result.params == pytest.approx({"v[é]": 602 / 604})
    assert "Windows-1252" in result.notes[-1]


def test_a_word_for_a_missing_time_is_no_header(saved):
    model = {"x0": 0, "barrier": 1, "missing": "timeout", "deadline": 3}
    assert fit("v", saved("rt\ntimeout\ntimeout\n1\n2\n1.5\n"), **model).rows["used"] == 5


def test_row_names_that_may_be_none_get_a_note(saved):
    result = fit("v", saved("t\tblock\n0.5\t1\tA\n0.6\t2\tB\n"), x0=0, barrier=1, time="t")
    assert "one cell short" in result.notes[-1]


def test_a_signed_nan_is_a_gap(saved):
    result = fit("v", saved("t,e\n1,1\n2,0\n9,-nan\n"), x0=0, barrier=1, time="t", event="e")
    assert result.rows["dropped"] == 1


def test_an_error_of_a_spreadsheet_is_no_comment(saved):
    with pytest.raises(InputError, match="'#VALUE!' is not a number"):
        fit("v", saved("t\n1\n#VALUE!\n2\n"), x0=0, barrier=1)


def test_labels_are_not_taken_for_thousands(saved):
    result = fit("v", saved("t;g\n1;1.000\n2;2.000\n"), x0=0, barrier=1, time="t", per={"v": "g"})
    assert list(result.params) == ["v[1.000]", "v[2.000]"]
