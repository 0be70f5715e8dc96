"""Whatever the bytes, the outcome is sound tracks or our own error."""

import io
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats import xml_stream
from napari_shotr.io.formats.table import delimited, sources
from napari_shotr.io.reading import is_companion, looks_like_tracks, read_tracks
from tests.io import files
from tests.io.files import write

XML = files.full_xml()


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in files.PLAIN_TABLE.splitlines():
        book.active.append(line.split(","))
    book.save(saved)
    return saved.getvalue()


FIXTURES = {
    "full.xml": XML.encode(),
    "simple.xml": files.SIMPLE_XML.encode(),
    "icy.xml": files.ICY_XML.encode(),
    "a_spots.csv": files.spots_table(files.SPOTS).encode(),
    "a_edges.csv": files.edges_table().encode(),
    "plain.csv": files.PLAIN_TABLE.encode(),
    "wide.txt": files.PLAIN_TABLE.replace(",", ";").replace(".", ",").encode("utf-16"),
    "book.xlsx": workbook(),
}
TOKENS = [
    *(b"", b"0", b"-1", b"NaN", b"Infinity", b"1e308", b"-1e308", b"1e-320", b"9" * 30, b"0.5"),
    *(b"None", b"x", b"frame", b"z", b"1,5", b"1:00:00", b"2024-01-01", b"(nm)", b"Spot", b"Track"),
    *(bytes([byte]) for byte in b'",;\t\n\r <>&/\0\xff\xb5'),
]


@st.composite
def mutated(draw, content):
    """Words replaced, or pieces of the file cut out or repeated."""
    for _ in range(draw(st.integers(1, 4))):
        words = [match.span() for match in re.finditer(rb"[\w.]+", content)] or [(0, 0)]
        start, end = draw(st.sampled_from(words))
        token = draw(st.sampled_from(TOKENS))
        reach = start + draw(st.integers(1, 200))
        content = draw(
            st.sampled_from(
                [
                    content[:start] + token + content[end:],
                    content.replace(content[start:end], token) if end > start else content,
                    content[:start] + content[reach:],
                    content[:reach] + content[start:],
                    content[:reach],
                ]
            )
        )
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FIXTURES)
@settings(max_examples=60)
@given(data=st.data())
def test_mutated_files(tmp_path, name, data):
    for table in ("a_spots.csv", "a_edges.csv"):
        write(tmp_path, table, FIXTURES[table])
    path = write(tmp_path, name, data.draw(mutated(FIXTURES[name])))
    assert looks_like_tracks(path) or not is_companion(path)
    try:
        tracks = read_tracks(path.with_name(name.replace("edges", "spots")))
    except ShotrError as error:
        assert len(str(error)) < 1500
        return
    assert tracks.n_spots.min() >= 2
    assert np.isfinite(np.column_stack([tracks.t, tracks.frame, tracks.position])).all()
    assert (np.delete(np.diff(tracks.t), tracks.offsets[1:-1] - 1) > 0).all()
    assert tracks.calibration.frame_interval is None or tracks.calibration.frame_interval > 0


REFUSED = {
    "is truncated": XML[: len(XML) // 2],
    "ends in the middle": XML.replace("Simulated", "log " * 500_000)[:-40],
    "damaged at line 3": XML.replace("</Log>", "</Lag>"),
    "declares XML entities": XML.replace("<TrackMate", '<!DOCTYPE a [<!ENTITY b "c">]><TrackMate'),
    "nests its elements": XML.replace("Simulated", "<a>" * 100_000 + "</a>" * 100_000),
    "tag of more than 16 MB": XML.replace("7.11.1", "7" * 2**25),
    "binary data": bytes(range(256)) * 50,
    "is empty": " \n",
    "not a file of tracks": "<svg><Tracks/></svg>",
    "old format": b"\xd0\xcf\x11\xe0" + bytes(500),
    "not an Excel workbook": FIXTURES["book.xlsx"][:900],
    "Save it again from MTrackJ": "MTrackJ 1.5.1 Data File\nTrack 1\nPoint 1 2.0 3.0 1.0 1.0 1.0\n",
    "Mosaic's full report": "% Configuration:\n%% Trajectory 1\n%% frame x y\n0 1.5 2.5\n",
    "line too long": files.PLAIN_TABLE + "1" * 2**21,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(tmp_path, message):
    with pytest.raises(ShotrError, match=message):
        read_tracks(write(tmp_path, "file.xml", REFUSED[message]))


@pytest.mark.parametrize(
    ("name", "module", "limit"),
    [
        ("full.xml", xml_stream, "MAX_GIGABYTES"),
        ("plain.csv", delimited, "MAX_GIGABYTES"),
        ("book.xlsx", sources, "MAX_WORKBOOK_GIGABYTES"),
    ],
)
def test_size_limits(tmp_path, monkeypatch, name, module, limit):
    path = write(tmp_path, name, FIXTURES[name])
    assert len(read_tracks(path)) >= 2
    monkeypatch.setattr(module, limit, 1e-7)
    with pytest.raises(ShotrError, match="the limit for this kind of file"):
        read_tracks(path)


def test_what_is_not_a_file(tmp_path):
    for path, message in (
        (tmp_path, "is a folder"),
        (tmp_path / "gone.csv", "There is no file"),
        ("a\0.csv", "There is no file"),
        (None, "not NoneType"),
    ):
        assert not looks_like_tracks(path)
        with pytest.raises(ShotrError, match=message):
            read_tracks(path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("points.csv", "index,axis-0,axis-1,track_id,t,x,y\n0,1,2,1,0,2,1\n"),
        ("shapes.csv", "index,shape-type,vertex-index,axis-0,axis-1\n0,path,0,1,2\n"),
        ("results.csv", " ,Area,Mean,X,Y,Slice\n1,5,5,1,1,1\n"),
        ("other.xml", "<OME><Image/></OME>"),
        ("playlist.xml", "<Tracks><Track title='a'/></Tracks>"),
        ("tracks.png", files.PLAIN_TABLE),
        ("empty.csv", ""),
    ],
)
def test_other_files_are_declined(tmp_path, name, content):
    assert not looks_like_tracks(write(tmp_path, name, content))


def test_sniffing_loads_no_heavy_library(tmp_path):
    path = write(tmp_path, "plain.csv", files.PLAIN_TABLE)
    script = (
        "import sys; from napari_shotr.io.reading import looks_like_tracks; "
        "print(looks_like_tracks(sys.argv[1]), *{'pandas', 'pyarrow', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path]).strip() == b"True"
