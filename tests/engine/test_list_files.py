"""The files of `among`, as spreadsheets and databases save them."""

import os

import pytest

from digitline import OptionError
from digitline.numbers.list_files import ListFiles, read_list

VALUES = ["00471234", "10293847", "55512345"]
FORMS = {
    "plain": "00471234\n10293847\n55512345",
    "header": 'Kontonummer für 2026\n\n"0047 1234"\n1029\u20133847\n\'555-12\u00a0345\n10293847\nNULL\n',
    "excel": 'sep=;\nClients;;\nName;Account no.;Due\nÅsa;="00471234";4,50\n"B; C";10293847;7,00\nD;55512345;\n;;\n',
    "index": ",number\n0,00471234\n1,10293847.0\n2,55512345\n",
    "named": "id\tzip\tvalue\n71\t10001\t00471234\n85\t94105\t10293847\n99\t60601\t55512345\n",
    "no header": "Ann,2020-01-05,00471234\nBo,2021-11-15,10293847\nCy,2019-03-23,55512345\n",
    "thousands": "00,471,234\n10,293,847\n55,512,345\n",
    "psql": "  acct_no\n----------\n 00471234\n 10293847\n 55512345\n(3 rows)\n",
    "mysql": "+----------+\n| msisdn   |\n+----------+\n| 00471234 |\n| 10293847 |\n| 55512345 |\n+----------+\n",
    "joined": "customer\n00471234\n\ufeffcustomer\n10293847\n55512345\n",
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", newline="\n"):
        (tmp_path / "list.csv").write_text(text, encoding, "ignore", newline)
        return read_list(tmp_path / "list.csv")

    return read


def holds_only(listed, values):
    return len(listed) == len(values) and all(value in listed for value in values)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r"), ("cp1252", "\r\n")],
)
def test_a_list_however_it_was_saved(read, name, encoding, newline):
    listed = read(FORMS[name], encoding, newline)
    assert holds_only(listed, VALUES)
    assert not listed.warnings


@pytest.mark.parametrize("header", ["", "CODE\n", "Booking\n", "BOOKING_REF\n", "Column1\n"])
@pytest.mark.parametrize(
    "codes", [["QWERTY", "AB12CD", "4E1577"], ["QWERTY", "ASDFGH"], ["AB12CD", "123456", "004712"]]
)
def test_a_code_is_not_taken_for_a_header(read, header, codes):
    assert holds_only(read(header + "\n".join(codes)), codes)
    assert holds_only(read(header + "\n".join(codes).lower()), codes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("card\n8642\n\n4.8642E+15\n", "line 4: .*exponent"),
        ("4,8642E+15\n4,5E+15\n", "line 1: .*exponent"),
        ('name,card\n"A\nB",8642\nC,4E+15\n', "line 4: .*exponent"),
        ("1\n8642.50\n", "line 2: .*fraction"),
        ("1\n2\n8642,8642\t1?\n", "line 3: .*a character"),
        ("1\n" + "8642" * 26, "line 2: .*longer than 100"),
        ('8642,a\n86420,"b\n86421,c\n', "line 2: a quote"),
        ("name,card\nA,8642\nB, C,86421\nD,86422\n", "line 3: .*more cells"),
        ("8642,8643,8644", "one value a line"),
        ("name,account_number,balance\n", "no values"),
        ("customer\n", "no values"),
        ("", "no values"),
        ("PK\3\4 8642", "not a text file"),
    ],
)
def test_a_broken_list_is_refused_without_showing_a_value(read, text, message):
    with pytest.raises(OptionError, match=message) as error:
        read(text)
    assert "864" not in str(error.value).partition("list.csv")[2]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("471234\n10293847\n55512345\n", "leading zeros seem to be lost"),
        ("4712\nAB12CD\n0A12CD\n", "leading zeros seem to be lost"),
        ("4539148803436460\n4111111111111110\n5500005555555550\n", "rounded"),
        ("77,10001\n85,94105\n", "column 1 is used"),
        ("".join(f"{count:03}\n" for count in range(150)) + "Sum\n", "1 have letters"),
    ],
    ids=range(5),
)
def test_a_doubtful_list_is_read_with_a_warning(read, text, warning):
    (given,) = read(text).warnings
    assert warning in given


def test_a_file_is_read_again_only_when_it_has_changed(tmp_path):
    find, path = ListFiles(), tmp_path / "list.txt"
    path.write_text("0047\n")
    assert find(str(path)) is find(str(path))
    path.write_text("47\n1234\n5678\n")
    with pytest.warns(UserWarning, match="leading zeros"):
        assert "1234" in find(str(path))


def test_what_is_no_file_is_refused_at_once(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [(tmp_path / "pipe", "is not a file"), ("nowhere.csv", "nowhere.csv"), ("8642,1234", "open")]:
        with pytest.raises(OptionError, match=message) as error:
            ListFiles()(str(name))
        assert "8642," not in str(error.value)
