"""Reading repeated elements together gives what a parser gives for each, and checks as much."""

from functools import partial
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_shotr import ShotrError
from napari_shotr.io import text
from napari_shotr.io.formats import xml_stream
from napari_shotr.io.formats.xml_repeats import Repeated

USUAL = '<Spot ID="{}" name="a" X="{}" />'
LINES = [
    *[USUAL] * 8,
    '<Spot ID="{}" name="a" X="{}">1 2 3</Spot>',
    '<Spot ID="{}" name="a" X="{}">1 2 3</Spot>',
    '<Spot X="{1}" ID="{0}" />',
    '<Spot ID="{}" name="µ &amp; > \n" X="{}" />',
    '<Spot ID="{}" name=\' X="9"\' X="{}" />',
    '<Spot ID="{}" name="a" X="&#32;{}" />',
    '<Spot ID="{}" name="a" X="{}"><Other /></Spot>',
    '<Spot ID="{}" X="{}" name="5" />',
    '<Spot ID="{}" name="a" Y="5" X="{}" />',
    '<Spot ID="{}" name="a" X="{}">"1" 2</Spot>',
    'text <Spot ID="{}" name="a" X="{}" /> text',
    '<Spit ID="{}" name="a" X="{}" />',
    "<Other />",
    f"<!--\n{USUAL}\n{USUAL}\n{USUAL}\n-->".replace("{}", "7"),
    f"<![CDATA[\n{USUAL}\n{USUAL}\n{USUAL}\n]]>".replace("{}", "7"),
    '<!-- <Spot ID="7" name="-->" X="7" />',
]


def read(path):
    """Each element in order, and how many were read together."""
    found, together = [], []

    def take(ids, values):
        together.append(len(ids))
        found.extend(zip(ids[:, 0].tolist(), values[:, 0].tolist(), strict=True))

    handlers = {
        "Spot": lambda spot: found.append((int(spot["ID"]), float(spot["X"]))),
        "Other": lambda _: found.append("other"),
        "Spit": lambda _: found.append("other"),
    }
    xml_stream.stream(path, handlers, [Repeated("Spot", ["ID"], ["X"], take)])
    return found, sum(together)


@given(
    st.lists(st.tuples(st.sampled_from(LINES), st.floats(allow_nan=False)), max_size=40),
    st.sampled_from(["\n", "\r\n  ", ""]),
    st.sampled_from([97, 400, 1 << 20]),
)
def test_the_same_as_element_tree(tmp_path_factory, lines, between, chunk):
    body = between.join(line.format(row, x) for row, (line, x) in enumerate(lines))
    path = tmp_path_factory.getbasetemp() / "repeats.xml"
    path.write_bytes(f"<All>{body}{between}</All>".encode())
    expected = [
        (int(each.get("ID")), float(each.get("X"))) if each.tag == "Spot" else "other"
        for each in list(ElementTree.parse(path).iter())[1:]
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xml_stream, "text_chunks", partial(text.text_chunks, size=chunk))
        assert read(path)[0] == expected


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 2]), min_size=4, max_size=12),
    st.lists(st.tuples(st.integers(0, 999), st.sampled_from(["", *"<>&\"'/=XY9 \n"])), max_size=2),
)
def test_with_typing_errors_it_is_the_same_as_the_parser_alone(tmp_path_factory, kinds, errors):
    lines = ('<A X="{}" Y="-1" />', '<A X="{}" Y="-1">2 3</A>', '<B Y="-1" X="{}"/>')
    body = "".join(f"  {lines[kind].format(row)}\n" for row, kind in enumerate(kinds))
    for place, typed in errors:
        body = body[: place % len(body)] + typed + body[place % len(body) + 1 :]
    path = tmp_path_factory.getbasetemp() / "typed.xml"
    path.write_text(f"<All>\n{body}</All>")

    def outcome(tags_together):
        found = []

        def one(tag, element):
            found.append((tag, repr(xml_stream.number(element.get("X")))))

        def many(tag, _integers, floats):
            found.extend((tag, repr(x)) for x in floats[:, 0].tolist())

        repeated = [Repeated(tag, [], ["X"], partial(many, tag)) for tag in tags_together]
        try:
            xml_stream.stream(path, {tag: partial(one, tag) for tag in "AB"}, repeated)
        except ShotrError as error:
            return str(error)
        return found

    assert outcome("AB") == outcome("")


@pytest.fixture
def write(tmp_path):
    def write(line_30=None):
        lines = ["<All>", *(USUAL.format(k, k / 2) for k in range(50)), "</All>"]
        lines[29] = line_30 or lines[29]
        (tmp_path / "-µ.xml").write_text("\n".join(lines), "utf-8")
        return tmp_path / "-µ.xml"

    return write


@pytest.mark.parametrize("name", ["a", "forbidden, but from TrackMate: \x01"])
def test_usual_lines_are_read_together(write, name):
    found, together = read(write(f'<Spot ID="28" name="{name}" X="14" />'))
    assert found == [(k, k / 2) for k in range(50)] and together == 49  # all but the first


@pytest.mark.parametrize(
    "line",
    [
        '<Spot ID="1" name="a & b" X="1" />',
        '<Spot ID="1" name="a < b" X="1" />',
        '<Spot ID="1" name="&unknown;" X="1" />',
        '<Spot ID="1" ID="1" X="1" />',
        "</Other>",
    ],
)
def test_damage_is_found_at_its_line(write, line):
    with pytest.raises(ShotrError, match="damaged at line 30"):
        read(write(line))
