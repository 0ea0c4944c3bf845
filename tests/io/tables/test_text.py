import codecs

import pytest

from jrates.errors import InputError, JratesWarning
from jrates.io.tables.text import decode, read_text, split_text


def read_grid(path, judge):
    return split_text(read_text(path), path, judge)


def judge(cells):
    known = len({"id", "book"} & {cell.strip("# ") for cell in cells})
    return known, known == 2


@pytest.fixture
def grid(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_bytes(text.encode())
        found = read_grid(str(tmp_path / "t.csv"), judge)
        return found.header_row, [column.to_pylist() for column in found.columns]

    return read


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings(encoding, mark):
    assert decode(f"{mark}id\r\nZürich\rb\n".encode(encoding), "t.csv") == "id\nZürich\nb\n"


def test_a_legacy_code_page_is_warned_of():
    with pytest.warns(JratesWarning, match=r"t\.csv: line 2 .* Windows-1252"):
        assert decode("id\nZürich €".encode("cp1252"), "t.csv") == "id\nZürich €"


def test_a_stray_byte_does_not_garble_the_rest():
    with pytest.warns(JratesWarning):
        assert decode("Zürich Zo".encode() + b"\xeb", "t.csv") == "Zürich Zoë"


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"PK\x03\x04...", "Excel"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"id\n" * 999 + b"a\0b", "line 1000"),
        (codecs.BOM_UTF16_LE + b"i\0d", "damaged UTF-16"),
    ],
)
def test_binary_files_are_refused(data, kind):
    with pytest.raises(InputError, match=f"t.csv: .*{kind}.*save the table as CSV"):
        decode(data, "t.csv")


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_delimiters(grid, delimiter):
    assert grid('"id","book"\na,"b"'.replace(",", delimiter)) == (1, [["a"], ["b"]])


def test_a_declared_delimiter_takes_no_row(grid):
    assert grid("sep=^\nid^book\na,1^b\n") == (1, [["a,1"], ["b"]])


def test_titles_and_comments_above_the_header_count_as_rows(grid):
    assert grid('"Trades, by\nbook";\n\n# id, book\nid;book\na;b\n') == (4, [["a"], ["b"]])


def test_a_header_may_itself_be_a_comment(grid):
    assert grid("# id,book\na,b\n") == (1, [["a"], ["b"]])


@pytest.mark.parametrize("ragged", ["", ","])
def test_quotes_and_blank_rows_split_alike_on_both_paths(grid, ragged):
    _, columns = grid(f'id,book\n"a\n""1""","x,y"{ragged}\n\nb,""\n')
    assert columns[:2] == [['a\n"1"', "", "b"], ["x,y", "", ""]]


def test_padded_quotes_and_quotes_within_a_cell(grid):
    assert grid('id,book\n5" pipe, "x,y" \n"Big" one') == (
        1,
        [['5" pipe', '"Big" one'], ["x,y", ""]],
    )


@pytest.mark.parametrize("rest", ["c,d\n", 'c,"d"\n', ""])
def test_an_unclosed_quote_never_swallows_rows(grid, rest):
    with pytest.raises(InputError, match=r"t\.csv, row 3: the quote in '\"oops' is not closed"):
        grid(f'id,book\na,b\nb,"oops\n{rest}')


@pytest.mark.parametrize("text", ["", "\ufeff", " \n\n", ",,\n,,\n", "sep=;\n"])
def test_empty_files(grid, text):
    with pytest.raises(InputError, match=r"t\.csv: the file is empty"):
        grid(text)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_grid(str(tmp_path / "absent.csv"), judge)
    with pytest.raises(InputError, match="is a folder"):
        read_grid(str(tmp_path), judge)
