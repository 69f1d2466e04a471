"""CSV channels, as programs and people write them."""

import numpy as np
import pytest

from fastcoop import load_channel

H = [[1.5 + 2j, -0.25 - 1e-7j], [3j, 4.5]]
MATLAB = "1.5+2i,-0.25-1e-07i\n0+3i,4.5+0i\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return load_channel(tmp_path / "h.csv", **options).tolist()

    return load


@pytest.mark.parametrize(
    "text",
    [
        MATLAB,
        MATLAB.replace("\n", "\r\n"),
        MATLAB.replace("\n", "\r"),
        MATLAB.replace("\n", ",\n"),
        MATLAB.replace("-", "\N{MINUS SIGN}"),
        *(MATLAB.replace(",", mark) for mark in [";", "\t", "|", " ", ", ", ",\t"]),
        *(MATLAB.replace(",", mark).replace(".", ",") for mark in ";\t "),
        '"1,5+2i","-0,25-1E-07i"\n3i,"4,5"',
        "sep=;\n1,5+2i;-0,25-1e-7i\n3i;4,5\n;\n",
        "   1.5000 + 2.0000i  -0.2500 - 1e-7i\n   0.0000 + 3.0000i   4.5000 + 0.0000i\n",
        "(1.5+2j),(-0.25+-1e-7j)\n3j,(4.5+0j)\n",
        ",0,1\n0,(1.5+2j),(-0.25-1e-07j)\n1,3j,(4.5+0j)\n",
        "0,1\n(1.5+2j),(-0.25-1e-07j)\n3j,(4.5+0j)\n",
        "Run 3; hall\n\nuser,a1,a2\nue1,1.5+2i,-0.25-1e-7i\nue2,3i,4.5\n",
        "user,a1,a2\n7,1.5+2i,-0.25-1e-7i\n9,3i,4.5\n",
        "% 2 users\n# 2 antennas\n" + MATLAB,
    ],
)
def test_separators_decimal_marks_and_headers(load, text):
    assert load(text) == H


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_encodings(load, encoding):
    assert load("Kanäle\n" + MATLAB, encoding) == H


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
def test_numpy_savetxt_is_read_exactly(tmp_path, delimiter):
    channel = np.random.default_rng(1).normal(size=(3, 8)).view(complex) * 1e-6
    np.savetxt(tmp_path / "h.txt", channel, delimiter=delimiter, header="3 x 4")
    assert np.array_equal(load_channel(tmp_path / "h.txt", axes="mk"), channel.T)


def test_small_shapes_and_whole_numbers(load):
    assert load("0,1\n1,0\n") == [[0, 1], [1, 0]]
    assert load("1+i,-i") == [[1 + 1j, -1j]]
    assert load("1,5+2,5i\n0,5-1,5i\n") == [[1.5 + 2.5j], [0.5 - 1.5j]]


def test_a_row_of_nan_is_kept_in_its_place(load):
    assert np.isnan(load("NaN+NaNi,#N/A\n1+2i,3\n")).tolist() == [[True, True], [False, False]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n", "line 2 has 1 values, and line 1 has 2"),
        ("1+2i,3\n4,oops\n", "line 2, column 2: 'oops'"),
        ("a,b\n1,\n2,\n", "line 2, column 2: it is empty"),
        ("#NUM!,1\n2,3\n", "line 1, column 1: '#NUM!'"),
        ("1.234;1,5\n", "mixes decimal marks"),
        ("1,2;\n3,4;\n", "separators or decimal marks"),
        ("1 -2i 3 -4i\n", "one number or two"),
        ("1.0e-06 *\n1+2i 3+4i\n", "line 1"),
        ("re_1,im_1,re_2\n1.0,2.0,3.0\n", "no column is named as the other"),
        ("0,1,2\n0.5,0.25,0.1\n", "header or data"),
        ("1,2+1i\n2,3+1i\n3,4+1i\n", "row numbers or data"),
        ("1+1i,2+1i,3+1i\n4+1i,5+1i,6.2", "truncated"),
        ("only words\n", "no numbers"),
    ],
)
def test_doubtful_text_is_refused_with_its_cause(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)
