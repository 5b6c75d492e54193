"""Workbooks, archives, JSON Lines, Arrow, ORC and the files of statistics programs."""

import gzip
import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import feather, orc

from adadmm.data.batches import file_batches
from adadmm.data.sources.files import local_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError
from adadmm.spec import Spec
from adadmm.versions.capabilities import needs_of
from worker_service.gate.gate import discretion

FRAME = pd.DataFrame({"X": [row / 8 for row in range(30)], "G": ["p", "q é", "r"] * 10, "Y": range(100, 130)})
FRAME.loc[4, "X"] = np.nan
KEPT = FRAME.dropna()
FEATURES = {"X": list(KEPT.X), **{f"G={level}": list(KEPT.G.eq(level) * 1.0) for level in ("p", "q é", "r")}}


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def streamed(frame, path):
    table = pa.Table.from_pandas(frame)
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=7)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


WRITERS = {
    "xlsx": lambda frame, path: frame.to_excel(path, engine="openpyxl"),
    "zip": lambda frame, path: zipped(path, **{"a.csv": frame.to_csv(), "__MACOSX/._a.csv": "x", "README": "Hi"}),
    "zipped parquet": lambda frame, path: zipped(path, a=frame.to_parquet()),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "jsonl.gz": lambda frame, path: path.write_bytes(
        gzip.compress(frame.to_json(orient="records", lines=True).encode())
    ),
    "feather": lambda frame, path: feather.write_feather(frame, str(path), chunksize=7),
    "arrow stream": streamed,
    "orc": lambda frame, path: orc.write_table(pa.Table.from_pandas(frame), str(path)),
    "old stata": lambda frame, path: frame.to_stata(path, write_index=False),
    "stata": lambda frame, path: frame.astype({"G": "category"}).to_stata(path, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xport": pyreadstat.write_xport,
}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def save(frame):
        WRITERS[request.param](frame, tmp_path / "unnamed")
        return tmp_path / "unnamed"

    return save


@pytest.mark.parametrize("parts", [1, 4])
def test_each_format_gives_the_frames_rows(load, save, parts):
    loaded = load(save(FRAME), target="Y", parts=parts)
    assert loaded.features == FEATURES
    assert loaded.joined("target") == list(KEPT.Y)


def test_each_format_is_predicted_from(load, write, save, dense):
    fitted = load(write(FRAME.to_csv(index=False)), target="Y")
    batches = list(file_batches(local_files([save(FRAME)]), fitted.encoding, fitted.rule))
    assert np.vstack([dense(batch.rows)[batch.usable] for batch in batches]).tolist() == fitted.matrix.tolist()


def test_a_wrong_value_is_placed_but_a_private_one_is_not_shown(load, save):
    path = save(FRAME.assign(W=[1] * 20 + [-77.5] + [1] * 9))
    with pytest.raises(InputError, match=r"(row 21|line 2[12]): column 'W' has the value -77.5"):
        load(path, target="Y", weights="W", parts=3)
    with pytest.raises(InputError, match=r"^[^,]*: column .W. has the value \(withheld\)"), discretion():
        load(path, target="Y", weights="W", privacy=PrivacyRules())


def test_a_truncated_file_is_an_error(load, save):
    path = save(FRAME)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 3])
    with pytest.raises(InputError, match=r"damaged|not one whole JSON"):
        load(path, target="Y")


@pytest.mark.parametrize(
    ("format", "module", "extra"), [("xlsx", "python_calamine", "excel"), ("sav", "pyreadstat", "stats")]
)
def test_a_missing_library_is_named(load, tmp_path, monkeypatch, format, module, extra):
    WRITERS[format](FRAME, tmp_path / "a")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'adadmm\[{extra}\]'"):
        load(tmp_path / "a", target="Y")


def test_new_formats_and_options_are_capabilities():
    assert needs_of(Spec(data=("a",), format="orc", sheet="2")) == {"format=orc", "sheet"}


def test_a_sheet_with_a_title_a_margin_and_a_total(load, tmp_path):
    rows = [[], [None, "Sales, 2024"], [], [None, "size\n(m)", "y"], [None, 1.234, 2], [None, 3, 4], [None, "Total", 6]]
    assert load(workbook(tmp_path / "a.xlsx", s=rows), target="y").features == {"size (m)": [1.234, 3]}


def test_a_comma_in_a_cell_of_text_is_not_guessed_at(load, tmp_path):
    path = workbook(tmp_path / "a.xlsx", s=[["a", "y"], [1.234, 1], [2.5, 2], ["1,500", 3]])
    with pytest.raises(InputError, match=r"line 4.*--decimal"):
        load(path, target="y")
    assert load(path, target="y", decimal=",").features == {"a": [1.234, 2.5, 1.5]}


@pytest.mark.parametrize("text", ["1,500.5", "1500,5", "1.500,50"])
def test_text_that_proves_its_decimal_mark_is_a_number(load, tmp_path, text):
    path = workbook(tmp_path / "a.xlsx", s=[["a", "y"], [1.234, 1], [text, 3]])
    assert load(path, target="y").features == {"a": [1.234, 1500.5]}


def test_sheets(load, tmp_path):
    path = workbook(tmp_path / "a.xlsx", Cover=[["Notes"]], Old=[["a", "y"], [1, 2]], New=[["a", "y"], [3, 4]])
    assert "sheet 'Old', and not 'New'; --sheet" in load(path, target="y").said
    fitted = load(path, target="y")
    assert "--sheet" in next(file_batches(local_files([path]), fitted.encoding, fitted.rule)).account.of_files[0]
    for sheet in ("new", "3"):
        loaded = load(path, target="y", sheet=sheet)
        assert loaded.features == {"a": [3]} and "--sheet" not in loaded.said
    with pytest.raises(InputError, match="did you mean 'New'"):
        load(path, target="y", sheet="News")
    with pytest.raises(InputError, match="only if its owner lists"):
        load(path, target="y", sheet="New", privacy=PrivacyRules())


def test_a_stray_cell_far_from_the_table_is_refused(load, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "y", 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="far from the table"):
        load(tmp_path / "a.xlsx", target="y")


def test_an_archive_is_read_as_a_folder(load, tmp_path):
    path = zipped(tmp_path / "a.zip", **{f"t/year={year}/p.csv": "a,y\n1,2\n" for year in (2023, 2024)})
    assert load(path, target="y", parts=2).features == {"a": [1, 1], "year": [2023, 2024]}
    with pytest.raises(InputError, match="several files"):
        load(path.rename(tmp_path / "a"), target="y")


def test_archives_that_are_refused(load, tmp_path):
    inner = zipped(io.BytesIO(), a="a,y\n1,2\n").getvalue()
    for members, message in [
        ({"t/_delta_log/0.json": "{}", "t/a.csv": "a,y\n1,2\n"}, "log of its files"),
        ({"a": zipped(io.BytesIO(), b=inner).getvalue()}, "another zip archive"),
        ({}, "no data files"),
    ]:
        with pytest.raises(InputError, match=message):
            load(zipped(tmp_path / "a.zip", **members), target="y")


def test_json_keys_may_be_absent_and_change_their_type(load, write):
    rows = [{"a": 1, "y": 0, "n": {"b": 1}}, {"y": 1, "a": "2.5"}, {"y": 2}, {"a": True, "y": 3}]
    path = write("\n\n".join(map(json.dumps, rows)))
    assert load(path, target="y", drop=("n",)).features == {"a": [1, 2.5, 1]}
    with pytest.raises(InputError, match="column 'n' is of type object"):
        load(path, target="y")


def test_a_json_key_that_comes_late_is_warned_of(load, write):
    path = write('{"a": 1, "y": 2}\n' * 20_000 + '{"a": 1, "y": 2, "b": 3}\n')
    assert "none of its first rows has" in load(path, target="y", parts=2).said


@pytest.mark.parametrize("orient", ["columns", "records", "split"])
def test_one_json_document_is_refused(load, write, orient):
    with pytest.raises(InputError, match="one JSON document"):
        load(write(FRAME.to_json(orient=orient)), target="Y")


def test_json_lines_with_old_line_ends_or_a_comment(load, write):
    assert load(write('{"a": 1, "y": 2}\r{"a": 3, "y": 4}\r'), target="y").features == {"a": [1, 3]}
    with pytest.raises(InputError, match="JSON below a line"):
        load(write('# export\n{"a": 1, "y": 2}\n'), target="y")


def test_value_labels(load, tmp_path):
    frame = pd.DataFrame({"sex": [1, 2, 1], "age": [30, 99, 50], "y": [1, 2, 1]})
    labels = {"sex": {1: "m", 2: "NA"}, "age": {99: "99 or more"}, "y": {1: "low", 2: "high"}}
    pyreadstat.write_sav(frame, tmp_path / "a", variable_value_labels=labels)
    loaded = load(tmp_path / "a", target="y", parts=2)
    assert loaded.features == {"age": [30, 99, 50], "sex=NA": [0, 1, 0], "sex=m": [1, 0, 1]}
    assert loaded.joined("target") == [1, 2, 1]
    assert load(tmp_path / "a", "binary", target="y").encoding.classes == ("high", "low")
