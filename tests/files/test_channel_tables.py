"""Tables with paired columns, index columns, a row for each entry, or blocks of draws."""

import cProfile

import numpy as np
import pytest
from advice_following import assert_reads, assert_same, follow, read

DRAWS = np.random.default_rng(0).normal(size=(2, 3, 8)).round(4).view(complex)
H = DRAWS[0]  # 3 users, 4 antennas
PAIRS = H.view(float)


def line(cells):
    return ",".join(f"{c:.12g}".replace("j", "i") if not isinstance(c, str) else c for c in cells)


def table(header, rows):
    return "".join(f"{text}\n" for text in [header] * bool(header) + [line(row) for row in rows])


def series(template, count=4):
    return ",".join(template.format(n=n + 1) for n in range(count))


def long_rows(draws, first=0):
    rows = [
        (*(n + first for n in index), draws[index].real, draws[index].imag)
        for index in np.ndindex(draws.shape)
    ]
    return [rows[n] for n in np.random.default_rng(1).permutation(len(rows))]


def beside(labels, rows):
    return [(*np.atleast_1d(label).tolist(), *row) for label, row in zip(labels, rows, strict=True)]


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return tmp_path / "h.csv"

    return save


TABLES = {
    "complex": table("user," + series("ant{n}"), beside([1, 2, 3], H)),
    "paired": table(series("re{n},im{n}"), PAIRS),
    "long": table("user,antenna,re,im", long_rows(H)),
}
SAVED_AS = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "blanks": lambda text: text.replace(",", "   "),
    "quoted": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
    "titles": lambda text: f"Kanäle, Halle 3\nfc,3.5e9\n\n{text}\nExported on 2024-05-01\n",
    "commented": lambda text: f"# measured twice\n# {text}",
    "empty rows": lambda text: ",,,\n" + text.replace("\n", "\n\n", 2) + ",,,\n,,,\n",
    "margins": lambda text: "".join(f",{row},,\r\n" for row in text.splitlines()),
    "remarks": lambda text: text.replace("\n", ',"seen\n2 times"\n').replace(
        "seen\n2 times", "Note", 1
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("change", SAVED_AS)
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_the_same_channel_however_it_is_saved(save, kind, change, encoding):
    assert_reads(save(SAVED_AS[change](TABLES[kind]), encoding), H)


@pytest.mark.parametrize(
    "header",
    [
        *map(series, ["I{n},Q{n}", "h{n}_r,h{n}_i", "Re(h{n}),Im(h{n})", "hReal{n},hImag{n}"]),
        series("ant{n},") + "\n" + series("real,imag"),
        series("re{n},im{n}") + "\n" + series("V,V"),
        "% " + series("real {n} imag {n}").replace(",", " "),
    ],
)
def test_paired_columns(save, header):
    assert_reads(save(table(header, PAIRS)), H)


def test_pairs_in_halves_or_with_the_imaginary_part_first(save):
    header = f"{series('im_{n}')},{series('re_{n}')}"
    assert_reads(save(table(header, np.hstack([H.imag, H.real]))), H)


@pytest.mark.parametrize(
    "header",
    [
        *map(series, ["|h{n}| (dB),phase h{n} (°)", "h{n}_dB,h{n}_deg"]),
        series("mag{n},angle{n}") + "\n" + series("dB,deg"),
    ],
)
def test_decibels_and_degrees(save, header):
    polar = np.stack([20 * np.log10(abs(H)), np.angle(H, deg=True)], -1).reshape(3, 8)
    assert_reads(save(table(header, polar), "cp1252"), H)
    assert_reads(save(table("", polar)), H, columns="db,deg")


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "header", ["draw,user,antenna,re,im", "# Realization,UE id,AP_index,I,Q", "t,k,m,real,imag"]
)
def test_long_tables_in_any_row_order(save, header, first):
    assert_reads(save(table(header, long_rows(DRAWS, first))), DRAWS)


def test_long_tables_with_other_columns(save):
    rows = [
        (n, m % 2, f"UE{5 * k}", m // 2, 0.1 * n, complex(re, im))
        for n, (k, m, re, im) in enumerate(long_rows(H))
    ]
    assert_reads(save(table(",antenna,user,ap,time,h", rows)), H)
    tidy = [(k, m, *part) for k, m, re, im in long_rows(H) for part in (("im", im), ("re", re))]
    assert_reads(save(table("user,antenna,part,value", tidy)), H)
    per_site = [(k, site, *H[k, 2 * site : 2 * site + 2]) for site in (1, 0) for k in range(3)]
    assert_reads(save(table("user,ap,ant1,ant2", per_site)), H)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("id,x,y," + series("h{n}"), beside([(7, 1, 2), (3, 4, 5), (9, 1, 1)], H)), H),
        (table("user,ap," + series("h{n}"), beside([(1, 2), (2, 2), (3, 1)], H)), H),
        (table("antenna," + series("h{n}", 3), beside([1, 2, 3, 4], H.T)), H),
        (table(series("user{n}", 3), H.T), H),
        (
            table(
                ",re,re,re,re,im,im,im,im\nantenna,0,1,2,3,0,1,2,3\nuser,,,,,,,,",
                beside([0, 1, 2], np.hstack([H.real, H.imag])),
            ),
            H,
        ),
        (table("draw," + series("h{n}"), beside([1, 1, 1, 2, 2, 2], DRAWS.reshape(6, 4))), DRAWS),
        (
            table(
                "user,draw," + series("h{n}"),
                [(k, b, *DRAWS[b, k]) for k in (2, 0, 1) for b in (0, 1)],
            ),
            DRAWS,
        ),
        ("".join(table(f"Draw {n}", draw) for n, draw in enumerate(DRAWS)), DRAWS),
        ("".join(table("user,antenna,re,im", long_rows(draw)) for draw in DRAWS), DRAWS),
        (table("# real part", H.real) + table("# imaginary part", H.imag), H),
    ],
    ids=range(10),
)
def test_a_table_that_says_what_it_holds_needs_no_option(save, text, expected):
    assert_reads(save(text), expected)


@pytest.mark.parametrize(
    ("text", "conditions", "expected"),
    [
        (table("", PAIRS), ["alternate along the antennas"], H),
        (table("", beside([1, 2, 3], PAIRS)), ["labels.*real and imaginary"], H),
        (table("", beside([7, 2, 5], PAIRS)), ["labels.*real and imaginary"], H),
        (table("", beside([0, 1], H[:2])), ["labels"], H[:2]),
        (table("", beside([(0.5, 2.5), (1.5, 2), (3, 1)], H)), ["coordinates"], H),
        (table("", long_rows(H, 1)), ["user and antenna"], H),
        (table("", long_rows(H.T)), ["antenna and user"], H),
        (table("", long_rows(DRAWS)), ["draw, user and antenna"], DRAWS),
        (table("row,col,re,im", long_rows(H)), ["user and antenna"], H),
        (table("n,user,antenna,re,im", long_rows(DRAWS)), ["counts the draws"], DRAWS),
        (table("user,antenna,a,b", long_rows(H)), ["real and imaginary"], H),
        (table("rx,tx,re,im", long_rows(H.T)), ["users transmit"], H),
        (table(series("re{n},x{n}").replace("x1", "im1"), PAIRS), ["alternate"], H),
        (table("1,2,3,4", H), ["header"], H),
        (table("3,4", H), ["describes the table"], H),
        (table("", DRAWS[0]) + "\n" + table("", DRAWS[1]), ["one matrix"], DRAWS.reshape(6, 4)),
        (
            table(",".join(f"h{k}{m}" for k in "123" for m in "1234"), DRAWS.reshape(2, 12)),
            ["3 users"],
            DRAWS,
        ),
        (
            table("user," + series("h{n}"), [(k, *DRAWS[b, k]) for k in range(3) for b in (0, 1)]),
            ["draws"],
            DRAWS,
        ),
    ],
    ids=range(18),
)
def test_following_the_advice_gives_the_channel(save, text, conditions, expected):
    assert_same(follow(save(text), *conditions), expected)


@pytest.mark.parametrize(
    ("text", "note", "expected"),
    [
        (table("", DRAWS[0]) + "\n" + table("", DRAWS[1]), "2 blocks of 3 rows", DRAWS),
        (table("", H[:1]) + ",,,\n" + table("", H[1:]), "empty row above line 3", H),
        (table("", H) + table("", [("Total", *H.sum(0))]), "summary", H),
        (table("h4,h3,h2,h1", H[:, ::-1]), "order of the numbers", H),
        (table("q," + series("h{n}"), beside([0.5, 0.1, 0.2], H)), "without column 1 ('q')", H),
        (table("user,h", beside([1] * 4 + [2] * 4 + [3] * 4, H.reshape(-1, 1))), "4 rows", H),
    ],
    ids=range(6),
)
def test_a_likely_reading_comes_with_a_note(save, text, note, expected):
    channel, said = read(save(text))
    assert note in said
    assert_same(channel, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("user,antenna,h\n1,1,1i\n1,2,2i\n2,2,3i\n", "no row for user 2, antenna 1"),
        (
            "user,antenna,h\n1,1,1i\n1,2,2i\n1,1,3i\n",
            "lines 2 and 4 are both for user 1, antenna 1",
        ),
        ("user,antenna,h\n1,1,1i\n,2,2i\n", "line 3, column 1: the index is empty"),
        ("user,antenna,h,g\n1,1,1i,2i\n1,2,1i,2i\n", "2 values for each user and antenna"),
        ("# draw 1\n1i,2i\n3i,4i\n# draw 2\n1i,2i\n", "draws differ in size"),
        ("user,a1,a2\nue1,1i,2i\nue2,3i,oops\n", "line 3, column 3: 'oops'"),
        ("Ann,1i,2i\nBob Lee,,\nCy,3i,4i\n", "line 2, column 2: it is empty"),
        ("re,im,re,im\nnear 1,.5,.5,.5,so so\n.5,.5,.5,.5\n", "line 2, column 1: 'near 1'"),
        ("re,im\n,1.5\n,2.5\n", "line 2, column 1: it is empty"),
        ("user,antenna,path,h\n1,1,1,1i\n1,1,2,2i\n", "coefficients of paths"),
    ],
    ids=range(10),
)
def test_a_damaged_table_is_refused_with_its_cause(save, text, message):
    channel, said = read(save(text))
    assert channel is None and message in said


@pytest.mark.parametrize(
    ("columns", "message"),
    [("k,x", "'x' is not a role"), ("9h", "has 8 columns"), ("7re,im", "pairs of one kind")],
)
def test_bad_roles_are_named(save, columns, message):
    channel, said = read(save(TABLES["paired"]), columns=columns)
    assert channel is None and message in said


@pytest.mark.parametrize(
    "text",
    [
        "(1.5,2) (-0.25,-1e-7)\n",
        "(1.5, 2),(-0.25, -1e-07)\n",
        "1.5 + 2.0im\t-0.25 - 1.0e-7im\n",
        "1.5f0 + 2.0f0im,-0.25f0 - 1.0f-7im\n",
        " (1.5D0,2.0D0) (-0.25D0,-1.0D-7)\n",
        "1.5+j2;-0.25-j1e-7\n",
    ],
)
def test_complex_numbers_as_other_languages_print_them(save, text):
    assert_reads(save(text), [[1.5 + 2j, -0.25 - 1e-7j]])


@pytest.mark.parametrize(
    "make",
    [
        lambda n: "1+2i,3i" + "," * n + "\n",
        lambda n: "title\n" * n + "1+2i,3i\n",
        lambda n: "1i\n" * n + "1i," * n,
        lambda n: table("draw,user,antenna,h", [(i // 4, i // 2 % 2, i % 2, 1j) for i in range(n)]),
    ],
    ids=["commas", "titles", "one long row", "long table"],
)
def test_the_work_is_linear_in_the_size(save, make):
    def calls(n):
        path, profile = save(make(n)), cProfile.Profile()
        profile.runcall(read, path)
        return sum(entry.callcount for entry in profile.getstats())

    calls(4)  # The first reading also imports.
    assert calls(8_000) < 10 * calls(1_000)


@pytest.mark.parametrize(
    ("header", "labels", "note"),
    [
        ("antenna,site", [(1, "west"), (2, "west"), (3, "east"), (4, "east")], ""),
        ("ap,antenna", [(2, 1), (1, 2), (2, 3), (1, 4)], ""),
        ("site,ap", [("west", 1), ("north", 2), ("east", 3), ("roof", 4)], ""),
        ("site,antenna", [("west", 1), ("west", 2), ("east", 1), ("east", 2)], "west/2, east/1"),
        ("antenna", [("west",), ("north",), ("east",), ("roof",)], "west, north, east, roof"),
    ],
)
def test_named_antennas_keep_the_files_order(save, header, labels, note):
    rows = [(k, *labels[m], H[k, m]) for k in range(3) for m in range(4)]
    channel, said = read(save(table(f"user,{header},h", rows)))
    assert_same(channel, H)
    assert note in said and bool(said) == bool(note)


def test_labels_that_count_ascend(save):
    rows = [(f"UE{5 * k}", f"mast {'ABCD'[m]}", re, im) for k, m, re, im in long_rows(H)]
    assert_reads(save(table("user,antenna,re,im", rows)), H)


@pytest.mark.parametrize("mark", ",;\t|")
def test_numbers_in_remarks_do_not_choose_the_separator(save, mark):
    rows = [(*row, "run 20260314 120000 in room 204 at 3500000000 Hz") for row in long_rows(H)]
    assert_reads(save(table("user,antenna,re,im,remark", rows).replace(",", mark)), H)


@pytest.mark.parametrize("kind", TABLES)
def test_markdown(save, kind):
    assert_reads(save(f"Here it is:\n\n```csv\n{TABLES[kind]}```\n"), H)
    assert_reads(save(f"~~~\n{TABLES[kind]}~~~"), H)
    header, *rows = (f"| {row.replace(',', ' | ')} |" for row in TABLES[kind].splitlines())
    assert_reads(save("\n".join([header, "|:---" * header.count(" | ") + "|---|", *rows])), H)
