import re

import numpy as np
import pytest

from napari_shotr.errors import ShotrError
from napari_shotr.io.reading import looks_like_tracks, read_tracks
from napari_shotr.tracks import Calibration, RecordedMovie
from tests.io import files
from tests.io.files import IMAGE, LINKS, SIMPLE_LINKS, SPOTS, full_xml, links_of, true_links, write

CLEAN = full_xml()


@pytest.fixture
def read(tmp_path):
    return lambda content: read_tracks(write(tmp_path, "cells.xml", content))


def without(attribute, text=CLEAN):
    return re.sub(f' {attribute}="[^"]*"', "", text)


def test_full_xml(tmp_path, monkeypatch):
    path = write(tmp_path, "cellule à l'été.XML", CLEAN)
    monkeypatch.chdir(tmp_path)
    tracks = read_tracks(path.name)
    assert looks_like_tracks(path)
    assert links_of(tracks) == true_links(LINKS)
    assert tracks.track_id.tolist() == [0, 3, 7, 7, 7, 7]
    assert tracks.lineage.tolist() == [[3, 2], [4, 2], [5, 3], [5, 4]]
    assert tracks.calibration == Calibration("µm", "s", 0.5, 0.4, None, 0.25)
    assert tracks.movie == RecordedMovie("cells.tif", "", 120, 150, 1, 8)
    assert (tracks.source, tracks.path, tracks.notices) == (path.name, str(path), ())
    np.testing.assert_array_equal(tracks.frame * 0.25, tracks.t)


SAME_AS_CLEAN = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "greek mu": CLEAN.replace("µ", "\u03bc"),
    "crlf after a blank line": "\r\n" + CLEAN.replace("\n", "\r\n"),
    "control characters in the log": CLEAN.replace("Simulated", "\x1b[0m &#x1b; &#8; &amp;"),
    "backward edges": full_xml(links=[link[::-1] for link in LINKS]),
    "repeated spots": full_xml(spots=SPOTS + SPOTS[3:9]),
    "untracked spot": full_xml(spots=[*SPOTS, files.Spot(1, -1, 0, 5.0, 5.0)]),
    "no settings": full_xml(image=""),
    "no filter": re.sub("<FilteredTracks>.*</FilteredTracks>", "", CLEAN, flags=re.DOTALL),
    "no FRAME": without("FRAME"),
    "no POSITION_T": without("POSITION_T"),
    "no POSITION_Z": without("POSITION_Z"),
    "IDs with decimals": re.sub(r'((?:Spot |SOURCE_|TrackID TRACK_)ID="\d+)', r"\1.0", CLEAN),
    "text spot IDs": re.sub(r'((?:Spot |SOURCE_|TARGET_)ID=")', r"\1s", CLEAN),
    "huge spot IDs": re.sub(r'((?:Spot |SOURCE_|TARGET_)ID=")', r"\g<1>" + "9" * 25, CLEAN),
    "before 2.1": without("FRAME")
    .replace("SPOT_SOURCE_ID", "sourceID")
    .replace("SPOT_TARGET_ID", "targetID")
    .replace("TRACK_ID", "trackID")
    .replace('<Model spatialunits="µm" timeunits="sec">', "")
    .replace("</Model>", "")
    .replace("<ImageData", '<ImageData spatialunits="µm" timeunits="sec"'),
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_other_writers_give_the_same_tracks(read, name):
    assert SAME_AS_CLEAN[name] != CLEAN
    tracks = read(SAME_AS_CLEAN[name])
    assert links_of(tracks) == true_links(LINKS)
    found = tracks.calibration
    assert (found.space_unit, found.time_unit, found.frame_interval) == ("µm", "s", 0.25)
    assert tracks.notices == ()


def test_the_track_filter_is_honoured(read):
    tracks = read(full_xml(shown=[0, 3]))
    assert links_of(tracks) == true_links(SIMPLE_LINKS)
    assert tracks.notices == ("Left out 1 track hidden by TrackMate's track filter.",)


@pytest.mark.parametrize(
    ("spots", "notice"),
    [
        (SPOTS[1:], "1 link to a spot that is not in the file"),
        ([*SPOTS, SPOTS[0]._replace(x=99.0)], "1 link to an ID that different spots share"),
        ([SPOTS[0]._replace(y="NaN"), *SPOTS[1:]], "1 link to a spot with no valid position"),
    ],
)
def test_links_to_doubtful_spots_are_counted(read, spots, notice):
    tracks = read(full_xml(spots=spots))
    assert links_of(tracks) == true_links(LINKS[1:])
    assert len(tracks.notices) == 1
    assert notice in tracks.notices[0]


def test_3d_comes_from_the_stack_or_from_z(read):
    stack = IMAGE.replace('nslices="1"', 'nslices="5"').replace('depth="0.0"', 'depth="2.0"')
    flat = read(full_xml(image=stack))
    assert (flat.ndim, flat.calibration.z_step) == (3, 2.0)
    rising = read(full_xml(spots=[s._replace(z=2.0 * s.frame) for s in SPOTS], image=""))
    np.testing.assert_array_equal(rising.position[:, 2], 2 * rising.frame)
    assert (rising.calibration.pixel_width, rising.movie) == (None, None)


@pytest.mark.parametrize(
    ("stamped", "stated", "step", "unit", "notice"),
    [
        (0, "0.0", 1, "frame", "frame interval is 0"),
        (1, "0.0", 1, "frame", "frame interval is 0"),
        (0.5, "0.0", 0.5, "s", "disagrees with FRAME"),
        (0.5, "0.25", 0.5, "s", "0.5 s per frame, but the frame interval is 0.25 s"),
        (0, "0.25", 0.25, "s", "does not increase"),
        (-1, "0.25", 0.25, "s", "does not increase"),
    ],
)
def test_times_that_contradict_the_interval(read, stamped, stated, step, unit, notice):
    tracks = read(full_xml(interval=stamped, image=IMAGE.replace('"0.25"', f'"{stated}"')))
    assert links_of(tracks) == true_links(LINKS, step)
    assert (tracks.calibration.time_unit, tracks.calibration.frame_interval) == (unit, step)
    assert notice in " ".join(tracks.notices)


def test_uneven_stamps_are_used_and_pointed_out(read):
    tracks = read(CLEAN.replace('POSITION_T="0.5"', 'POSITION_T="0.6"'))
    assert tracks.t[:4].tolist() == [0, 0.25, 0.6, 1]
    assert "disagrees with FRAME" in tracks.notices[0]


def test_a_missing_stamp_is_taken_from_the_frame(read):
    tracks = read(CLEAN.replace(' POSITION_T="0.5"', "", 1))
    assert links_of(tracks) == true_links(LINKS)
    assert tracks.notices == ("Took the time of 1 spot from the frame.",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (full_xml(spots=[], links=[]), "settings only"),
        (full_xml(links=[]), "19 spots but no tracks"),
        (full_xml(shown=[]), "3 tracks, but TrackMate's track filter hides them all"),
        ('<Tracks nTracks="0"/>', "no tracks in it"),
    ],
    ids=range(4),
)
def test_files_with_no_tracks_say_what_they_are(tmp_path, content, message):
    path = write(tmp_path, "cells.xml", content)
    assert looks_like_tracks(path)
    with pytest.raises(ShotrError, match=message):
        read_tracks(path)


@pytest.mark.parametrize(
    ("content", "calibration"),
    [
        (files.SIMPLE_XML, Calibration("µm", "s", None, None, None, 0.25)),
        (files.ISBI_XML, Calibration("unknown", "frame", None, None, None, 1)),
        (files.ICY_XML, Calibration("pixel", "frame", 1, 1, None, 1)),
    ],
    ids=["simple", "ISBI", "Icy"],
)
def test_lists_of_detections(tmp_path, content, calibration):
    path = write(tmp_path, "cells_Tracks.xml", content)
    tracks = read_tracks(path)
    assert looks_like_tracks(path)
    assert links_of(tracks) == true_links(SIMPLE_LINKS, calibration.frame_interval, {0: 0, 3: 1})
    assert tracks.calibration == calibration
    # It alone names a movie, which would have had its calibration.
    assert [each.code for each in tracks.notices] == ["movie-missing"] * (content is files.ISBI_XML)


def test_simple_xml_that_lost_branches_says_so(read):
    (notice,) = read(files.SIMPLE_XML.replace('nSpots="5"', 'nSpots="8"')).notices
    assert "missing from 1 track" in notice


def test_trackmates_isbi_export_may_have_lost_branches_too(read):
    notice, _about_the_movie = read(files.ISBI_XML.replace('SNR="4"', 'snr="?"')).notices
    assert "one spot per frame" in notice


def test_times_in_place_of_frames_are_not_multiplied_by_the_interval(read):
    tracks = read(re.sub(r' t="(\d)"', lambda t: f' t="{int(t[1]) / 4}"', files.SIMPLE_XML))
    assert links_of(tracks) == true_links(SIMPLE_LINKS, ids={0: 0, 3: 1})
    assert "taken for the time itself" in tracks.notices[0]


def test_icys_mark_for_no_slice_is_no_depth(read):
    assert read(files.ICY_XML.replace('z="0.0"', 'z="-1"', 2)).ndim == 2


def test_time_saved_as_z_leaves_the_tracks_flat(read):
    tracks = read(CLEAN.replace('nslices="1" nframes="8"', 'nslices="8" nframes="1"'))
    assert (tracks.ndim, tracks.movie.frames, tracks.movie.slices) == (2, 8, 1)


def test_positions_outside_the_recorded_image_are_pointed_out(read):
    (notice,) = read(CLEAN.replace('pixelwidth="0.5"', 'pixelwidth="0.1"')).notices
    assert "measures 12 × 60 µm" in notice


def test_icys_interpolated_spots_are_a_gap(read):
    tracks = read(files.ICY_XML.replace('t="1"', 't="1" type="2"'))
    assert tracks.frame[:2].tolist() == [0, 2]
    assert tracks.notices == ("Left out 1 spot that Icy interpolated.",)
