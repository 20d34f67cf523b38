"""A track's file is read as people save it, or refused with the row and the cause."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spiderlib as sl
from spiderlib import Track

TABLE = "x,y,kind\n0,0,S\n1,0,o\n0.5,0.866,o\n1.5,0.866,G\n"
BODY = TABLE.partition("\n")[2]
FRAME = pd.read_csv(io.StringIO(TABLE))
BEND = "SSoo./.oooG"


def by_numpy(**options):
    np.savetxt(file := io.StringIO(), FRAME.to_numpy(), ["%.18e", "%.18e", "%s"], **options)
    return file.getvalue()


def with_column(title, *cells):
    return "\n".join(map(",".join, zip(TABLE.split(), (title, *cells), strict=True)))


SAVED = {
    "a byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16": TABLE.replace("\n", "\r\n").encode("utf-16"),
    "an old Mac": TABLE.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + TABLE.replace(",", ";").replace(".", ","),
    "tabs": TABLE.replace(",", "\t"),
    "a title": "My origami,,\n,,\n" + TABLE.replace("x,y,kind", '"X", Y ,Kind') + ",,\n",
    "any order": "note,kind,y,x\na,S,0,0\nb,o,0.0,1e0\n,o,0.866,.5\n,.,7,7\n,G,0.866,1.5",
    "pandas": FRAME.to_csv(),
    "aligned": FRAME.to_string(index=False),
    "aligned, with an index": FRAME.set_axis([1, 2, 3, 4]).to_string(),
    "aligned, with pandas's index": FRAME.to_string(),
    "named rows": FRAME.set_axis([*"abcd"]).to_csv(sep="\t", index_label=False),
    "R, saved twice": '"","X","x","y","kind"\n' + FRAME.reset_index().to_csv(header=False),
    "a remark that is no unit": "x (corrected),y (raw),kind\n" + BODY,
    "Origin, without units": ("x,y,kind\n,,\nalong,across,type\n" + BODY).replace(",", "\t"),
    "dashes for units": "x,y,kind\n-,-,-\n" + BODY,
    "Markdown": FRAME.to_markdown(index=False),
    "NumPy": by_numpy(header="x y kind"),
    "NumPy, another delimiter": by_numpy(header="x,y,kind"),
    "NumPy, commas": by_numpy(header="an origami\nx,y,kind", delimiter=",", footer="the end"),
    "R": '"x" "y" "kind"\n"1" 0 0 "S"\n"2" 1 0 "o"\n"3" 0.5 0.866 "o"\n"4" 1.5 0.866 "G"',
    "comments": "# x, y and kind\n# x y kind\n"
    + TABLE.replace("o\n", 'o # a, b\n# 5" 7\n#2,2,o\n'),
    "a long preamble": "Pixel size: 3\n" * 300 + TABLE,
    "a constant z": with_column("z", "2", "2.0", "", "2"),
    "z as rounding leaves it": with_column("z", "0", "6.1e-17", "NA", "-0.0"),
    "notes in quotes": with_column("note", '"one,\n#two"', '5" long', '"a ""b"""', ""),
    "labels with #": "#,x,y,kind\n" + "".join(f"#{i},{r}\n" for i, r in enumerate(BODY.split())),
    "a spreadsheet's apostrophe": TABLE.replace(",o", ",'o"),
}
WITH_UNITS = [
    '"x [nm]","y [nm]","kind"\n' + BODY,
    '"id","x [nm]","y [nm]","uncertainty_xy [nm]","kind"\n'
    + "".join("7,{},{},3,{}\n".format(*row.split(",")) for row in BODY.split()),
    "X (nm),Y (nm),Kind\n" + BODY,
    "x_nm,y_nm,kind\n" + BODY,
    "x..nm.,y..nm.,kind\n" + BODY,
    "X,x..nm.,y..nm.,kind\n" + FRAME.to_csv(header=False),
    '"x, nm","y, nanometres",kind\n' + BODY,
    "x [nm],y [nm],kind\nnm,nm,-\n" + BODY,
    "Position X/nm,Position Y/nm,kind\n" + BODY,
    "# x [nm]  y [nm]  kind\n" + BODY.replace(",", " "),
    ("x(X),y(Y),kind(L)\nnm,nm,\nalong,across,\n" + BODY).replace(",", "\t"),
]


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_a_program_saves_it_equals_the_clean_one(tmp_path, form):
    content = SAVED[form]
    (tmp_path / "it.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    assert Track.read(tmp_path / "it.csv") == Track(TABLE, name="it")


@pytest.mark.parametrize("text", WITH_UNITS)
def test_a_header_may_name_the_unit(text):
    assert (Track(text).digest, Track(text).unit) == (Track(TABLE).digest, "nm")


@pytest.mark.parametrize(
    ("text", "along_x"),
    [
        ("x\ty\tkind\n0\t0\tS\n5,196\t3\tG", (0, 5.196)),
        ('x,y,kind,helices\n0,0,S,"1,2"\n5.196,3,G,"2,3"', (0, 5.196)),
        ("x\ty\tkind\n0\t0\tS\n5,196\t3\to\n10,392\t6\tG", (0, 5.196, 10.392)),
        ("x\ty\tkind\n100\t0\tS\n105.125\t0\tG", (100, 105.125)),
        ("x;y;kind;sigma\n994;0;S;1,5\n1,006;0;G;2", (994, 1.006)),
    ],
)
def test_three_decimals_are_no_thousands_where_nothing_suggests_it(text, along_x):
    assert tuple(x for x, _ in Track(text).sites.places) == along_x


def test_of_two_pairs_of_coordinates_the_bare_one_is_taken_and_that_is_said():
    with pytest.warns(RuntimeWarning, match="not from x_nm and y_nm"):
        track = Track("x_nm,y_nm,X,y,kind\n130,0,1,0,S")
    assert (track.sites.places, track.unit) == (((1, 0),), "length")


def test_excels_code_page_and_numpys_numbered_kinds_are_read(tmp_path):
    unit = "\N{MICRO SIGN}m"
    text = f"x [{unit}];y [{unit}];kind\n0;0;1.0e+00\n1,006;0,5;2"
    (tmp_path / "it.csv").write_bytes(text.encode("cp1252"))
    sites = Track.read(tmp_path / "it.csv", kinds={"1": {}, "2": {}}).sites
    assert (sites.rows, sites.places, sites.unit) == (("12",), ((0, 0), (1.006, 0.5)), unit)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "1.0,0,x", "row 6, columns x and y: the site of row 3 is there already"),
        (TABLE + "1,one,x", "row 6, column y: 'one' is not a number"),
        (TABLE + "#N/A,3,o", "row 6, column x: '#N/A' is not a number"),
        (TABLE + "2,,o", "row 6, column y: '' is not a number"),
        (TABLE + "1,5,2,5,o", "row 6: it has more cells than the header"),
        (TABLE + "3,3,q", "row 6, column kind: 'q' is no kind"),
        (with_column("note", "", '"open', "", ""), "row 3: a quote"),
        (with_column("note", "", '"ditto', "", 'ditto"'), "row 3: a quote"),
        (with_column("note", '"open', "", "", "x" * 200_000), "row 2: a quote"),
        ('x,y,kind\n994,0,S\n"1,006",0,G', "row 3, column x: is 1,006 a decimal or thousands"),
        ("x;y;kind\n994;0;S\n1.006;0;G", "row 3, column x: is 1.006 a decimal or thousands"),
        ("x;y;kind\n9,5;0;S\n1.006;0;G", "row 3, column x: is 1.006 a decimal or thousands"),
        ('x,y,kind\n9.5,0,S\n"1,006.5",0,G', "row 3, column x: .* without marks for thousands"),
        (
            with_column("z [nm]", "0", "0", "2", "0"),
            "row 4, column z: it differs from that of row 2",
        ),
        (with_column("z", "top", "top", "bottom", "top"), "row 4, column z: it differs"),
        ("x,y,kind,z,z [nm]\n0,0,S,0,0\n1,0,G,0,5", r"remove the column z \[nm\]"),
        ("x\ty\tkind\n1,000\t500\tS\n1,006\t503\tG", "is 1,000 a decimal or thousands"),
        ("x\ty\tkind\n1,200\t0\tS\n1,206\t6\tG", "is 1,200 a decimal or thousands"),
        ("x\ty\tkind\n1,200\t0\tS\n1,206\t0\tG", "is 1,200 a decimal or thousands"),
        ("x;y;kind\n1.200;0;S\n2.200;6;o\n2.206;0;G", "is 1.200 a decimal or thousands"),
        ("x (nm),y(nm),kind,x (px),y (px)\n0,0,S,0,0", "two columns are called x"),
        ("x (nm),y (A),kind\n" + BODY, "x is in nm and y in A"),
        (FRAME.iloc[[0, 2]].to_string(), "every column needs a title"),
        ("x;y;kind;sigma\n0;0;S;1,5\n1.006;0;G;2", "is 1.006 a decimal or thousands"),
        ("x;y;kind\n0;0;0;S\n6;3;0;G", "row 2: .* Give every column a title"),
        ("x,y,kind\nNA,NA,S\n1,0,G", "row 2, column x: 'NA' is not a number"),
        ("x [nm],y [nm],kind\num,um,\n" + BODY, "row 2, column x: it is in um here and in nm"),
        ("id,x,y,kind\na,0,0,S\n#2 left,1,0,G", "row 3: is this a comment"),
        ("id,x,y,kind\na,0,0,S\n% GC,1,0,G", "row 3: is this a comment"),
        ("origami.csv", "Use Track.read"),
        ("x [nm],y [px],kind\n" + BODY, "row 1: x is in nm and y in px"),
        ("x [nm],x [px],y,kind\n0,0,0,S", "row 1: two columns are called x"),
        ("x [nm],y [nm]\n0,0", "row 1: the table has no column kind"),
        ("2,0,o\n" + TABLE, "row 1: it looks like data, but the header is in row 2"),
        ("id,x,y,kind\n1,0,0,S\n#2,1,0,G", "row 3: is this a comment"),
        ("id size x y kind\n1 5 0 0 S\n2 1 0 G", "row 3: it has 4 cells and the header has 5"),
        ("S o o\n. o", "row 2, column 3: this row has 2 sites and the first has 3"),
        ("S o o\n. O G", "row 2, column 2: 'O' is no kind of site"),
        ("S S o o\n  o o o G", "row 2: its indent differs"),
        ("\n    SSoo\n     oooG\n", "row 2: its indent differs"),
        ("S o   o\no   o G", "row 2: its sites do not stand below"),
        ("S\tS\to\to\n\to\to\to\tG", "row 2: it has 5 cells and the first has 4"),
        ("S\t\to\t\tG", "column 2: this column is empty"),
        ("S o\n# #\no G", "row 2, column 1: '#' is no kind"),
        ("S o o\n# o o\no o G", "row 2, column 1: '#' is no kind"),
        ("S o .\n    o o G\n", "row 2: its indent differs"),
        (["S o .", "    o o G"], "row 2: its indent differs"),
        ("SSoo\n    oooG", "row 2: its indent differs"),
        ("...", "has no site"),
    ],
    ids=lambda text: str(text)[-30:],
)
def test_what_is_wrong_or_ambiguous_is_named_with_its_place(text, message):
    with pytest.raises(sl.InputError, match=message):
        Track(text)


@pytest.mark.parametrize(
    "text",
    [
        "S\tS\to\to\t\n\to\to\to\tG\n",
        "\tS\tS\to\to\t.\r\n\t.\to\to\to\tG\t\r\n",
        ",,,,,\n,S,S,o,o,\n,,o,o,o,G\n,,,,,\n",
        '"S";"S";"o";"o";""\n"";"o";"o";"o";"G"',
        "# the bend\n# ------\n#\nS S o o .  # the start\n\n. o o o G",
        "S S o o .\n                . o o o G",
        "\n    SSoo.\n    . o o o G\n    ",
        "S S o o . / .oooG",
        "S\tS\to\to\t.\t/\t.\to\to\to\tG",
        "\n\t\tS\tS\to\to\t.\n\t\n\t\t.\to\to\to\tG\n\t",
    ],
)
def test_a_map_as_it_is_pasted_equals_the_clean_one(text):
    assert Track(text) == Track(BEND)


def test_an_empty_row_of_a_spreadsheet_is_a_gap():
    assert Track("S\to\n\t\no\tG") == Track("So/../oG")


def test_a_pasted_diagonal_stays_one():
    assert Track("S\t\t\n\to\t\n\t\tG") == Track("S../.o./..G")


@pytest.mark.parametrize("text", ["o,o,\no,o,", "o\to\t\no\to\t"])
def test_an_empty_edge_is_refused_where_it_may_be_a_gap_between_copies(text):
    with pytest.raises(sl.InputError, match="repeats along x, and its edge is empty"):
        Track(text, repeat="x")


def test_a_workbook_is_refused_as_no_text(tmp_path):
    np.savez(tmp_path / "it.npz", [1])  # a zip file, as a workbook is
    with pytest.raises(sl.InputError, match="a table as CSV"):
        Track.read(tmp_path / "it.npz")


COORDINATES = st.floats(-1e6, 1e6).map(lambda x: round(x, 3)) | st.sampled_from([1.006, 994.0])


@given(
    st.dictionaries(st.tuples(COORDINATES, COORDINATES), st.sampled_from("So-#,\"'1%"), min_size=1)
)
def test_a_stored_table_reads_back_the_same(sites):
    frame = pd.DataFrame([(*place, kind) for place, kind in sites.items()], columns=FRAME.columns)
    track = Track(frame.to_csv(), kinds={kind: {} for kind in "#,\"'1%"})
    assert (track.sites.places, track.sites.rows) == (tuple(sites), ("".join(sites.values()),))
    assert Track.parse(track.plain(), "track") == track
