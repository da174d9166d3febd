"""Endmember tables as people save them."""

import numpy as np
import openpyxl
import pytest

from subpixel_mapper.core.errors import InputError
from subpixel_mapper.core.feedback import Feedback
from subpixel_mapper.core.legend import Entry
from subpixel_mapper.core.raster.tables.endmember_table import read_library

KNOWN = [Entry(3, "Forêt"), Entry(15, "Pasture, wet"), Entry(33, "Água")]
BANDS = ["red", "nir"]
EXPECTED = [[0.025, 1300.5], [0.07, 350], [-0.01, 30]]
PLAIN = 'code,name,red,nir\n3,Forêt,0.025,1300.5\n15,"Pasture, wet",0.07,350\n33,Água,-0.01,30\n'
SEMICOLONS = (
    "code;name;red;nir\r\n3;Forêt;0,025;1.300,5\r\n15;Pasture, wet;0,07;350\r\n33;Água;-0,01;30\r\n"
)
TABLES = {
    "plain": PLAIN.encode(),
    "marked UTF-8": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": SEMICOLONS.replace(";", "\t").encode("utf-16"),
    "unmarked UTF-16": PLAIN.encode("utf-16-le"),
    "semicolons in a Windows code page": SEMICOLONS.encode("cp1252"),
    "title and blank rows": (
        "Endmembers, July 2006;;;\n\n"
        + SEMICOLONS.replace("\r\n15", "\r\n;;;\r\n15")
        + "\nSource: field work;;;\n"
    ).encode(),
    "names only": (
        "Class;B1;B2\nforêt;0,025;1 300,5\nPasture, wet;0,07;350\nÁgua;−0,01;30"
    ).encode(),
    "no header": b"3,0.025,1300.5\r15,0.07,350\r33,-1e-2,30\r",
    "wavelengths as header": b"class,645,858\n3,0.025,1300.5\n15,0.07,350\n33,-0.01,30\n",
    "other order": (b"nir,code,red,pixels\n1300.5,3,0.025,9\n350,15,0.07,9\n30,33,-0.01,9\n"),
    "quoted decimal commas": b'code,red,nir\n3,"0,025","1300,5"\n15,"0,07",350\n33,"-0,01",30\n',
    "from R": b'"","code","red","nir"\n"1",3,0.025,1300.5\n"2",15,0.07,350\n"3",33,-0.01,30\n',
    "spaces": b"code red nir\n3  0.025 1300.5\n15 0.07  350\n33 -0.01 30\n",
}


def parsed(path):
    library = read_library(str(path), KNOWN, BANDS, Feedback(), "image")
    return [entry.code for entry in library.entries], library.spectra


@pytest.mark.parametrize("form", TABLES)
def test_text_tables(tmp_path, form):
    (tmp_path / "t.csv").write_bytes(TABLES[form])
    codes, spectra = parsed(tmp_path / "t.csv")
    assert codes == [3, 15, 33]
    assert spectra == pytest.approx(np.array(EXPECTED))


@pytest.mark.parametrize("title", [[], [["Spectra of July"], []]])
def test_spreadsheets(tmp_path, title):
    book = openpyxl.Workbook()
    for row in [
        *title,
        ["code", "name", *BANDS],
        *([e.code, e.name, *v] for e, v in zip(KNOWN, EXPECTED)),
    ]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    codes, spectra = parsed(tmp_path / "t.xlsx")
    assert codes == [3, 15, 33]
    assert spectra == pytest.approx(np.array(EXPECTED))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("code,red\n3,1\n15,2\n", r"1 columns of band values \(red\), but 'image' has 2 bands"),
        ("code,red,nir\n3,1,\n15,2,3\n", "line 2, a value is missing"),
        ("code,red,nir\n3,1,2\n15,NaN,3\n", "line 3, 'NaN' is not a number"),
        ("name,red,nir\nForêt,1,2\nLava,2,3\n", "line 3, 'Lava' is not a class code"),
        (
            "code;red;nir\n3;1,250;2\n15;2;3\n",
            "line 2, '1,250' could be a decimal or a number of thousands",
        ),
        ("", "holds 0 rows"),
    ],
)
def test_faults_are_named(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        parsed(tmp_path / "t.csv")
