"""Experiments as people keep them: any order of folders, pooled tables and workbooks."""

import json
import os
import re
import sys
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

import napari_shotr as shotr
from napari_shotr.cli import main
from napari_shotr.errors import ShotrError
from napari_shotr.experiment.design import read_design
from napari_shotr.experiment.folders import select_inputs
from tests.simulated_drift import at_rest, movie, none, steady

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def spots(speed=1.0):
    rows = [(n, k, k * 0.5, 9 * n + speed * k * 0.5, 20.0 * n) for n in range(3) for k in range(12)]
    return pd.DataFrame(rows, columns=["track_id", "frame", "t (s)", "x (um)", "y (um)"])


def lay_out(top, *names):
    for number, name in enumerate(names):
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        spots(1 + number / 7).to_csv(top / name, index=False)
    return top


def design_of(selection):
    return sorted((each.condition, each.replicate) for each in selection.inputs)


def codes(notices):
    return {each.code for each in notices}


def analysed(folder, *words):
    assert main(["analyze", *map(str, words), "-o", str(folder), "--degree", "1"]) == 0
    return pd.read_csv(folder / "movies.csv", dtype={"replicate": str})


TWO_BY_TWO = [("ko", "N=1"), ("ko", "N=2"), ("wt", "N=1"), ("wt", "N=2")]


@pytest.mark.parametrize(
    ("pattern", "levels", "notice"),
    [
        ("{c}/{r}", None, None),
        ("{r}/{c}", None, "levels-guessed"),
        ("{r}/{c}", "replicate/condition", None),
        ("{r}/{c}", ["Day", "genotypes"], None),
        ("raw/{r}/{c}", "ignore/replicate/condition", None),
        ("{c}/{r}/tracks", None, "level-unused"),
    ],
)
def test_levels(tmp_path, pattern, levels, notice):
    lay_out(tmp_path, *(pattern.format(c=c, r=r) + "/a.csv" for c, r in TWO_BY_TWO))
    found = select_inputs(tmp_path, levels=levels)
    assert design_of(found) == TWO_BY_TWO and codes(found.notices) == {notice} - {None}


@pytest.mark.parametrize("levels", [None, "genotype/treatment/replicate"])
def test_several_factors_make_up_the_condition(tmp_path, levels):
    names = [f"{g}/{t}/rep{k}/a.csv" for g in ("ko", "wt") for t in ("dmso", "noc") for k in (1, 2)]
    shotr.analyze_files(lay_out(tmp_path / "in", *names), tmp_path / "out", levels=levels, degree=1)
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert set(table.control) == {"wt/dmso"}
    assert set(table.condition) == {"ko/dmso", "ko/noc", "wt/noc"}


def test_days_stay_conditions_where_mice_lie_below_them(tmp_path):
    lay_out(tmp_path, *(f"day{d}/mouse{m}/a.csv" for d in (1, 7) for m in (1, 2)))
    assert {each.condition for each in select_inputs(tmp_path).inputs} == {"day1", "day7"}
    with pytest.raises(ShotrError, match="deepest file has 2"):
        select_inputs(tmp_path, levels="a/b/c")


def test_a_file_above_the_levels_is_placed_by_its_name_or_told(tmp_path):
    lay_out(tmp_path, "N=2/wt/a.csv", "N=2/ko/a.csv", "N=3/WT/a.csv", "first KO.csv", "other.csv")
    found = select_inputs(tmp_path)
    assert design_of(found) == [("ko", "N=2"), ("ko", "first"), ("wt", "N=2"), ("wt", "N=3")]
    assert codes(found.notices) >= {"placed-by-name", "not-placed"}


def test_day1_is_day1(tmp_path):
    lay_out(tmp_path / "in", "wt/Day1/a.csv", "wt/day 2/a.csv", "ko/day1/a.csv", "ko/Day2/b.csv")
    assert analysed(tmp_path / "out", tmp_path / "in").replicate.nunique() == 2


def test_a_pooled_table_is_an_experiment_and_can_be_repeated_both_ways(tmp_path):
    speeds = {("wt", 1): 1.0, ("wt", 2): 1.2, ("ko", 1): 0.5, ("ko", 2): 0.6}
    parts = [spots(v).assign(Condition=c, Repeat=r) for (c, r), v in speeds.items()]
    pd.concat(parts).sample(frac=1, random_state=0).to_csv(tmp_path / "all.csv", index=False)
    out = tmp_path / "out"
    first = analysed(out, tmp_path / "all.csv", "--measure", "Mean speed")
    found = {(e.condition, int(e.replicate)): e.mean_speed for e in first.itertuples()}
    assert found == pytest.approx(speeds)
    pd.testing.assert_frame_equal(analysed(tmp_path / "a", "--parameters", out), first)
    pd.testing.assert_frame_equal(analysed(tmp_path / "b", "--design", out / "design.csv"), first)
    record = json.loads((tmp_path / "a" / "parameters.json").read_text("utf-8"))
    assert record["measure"] == "mean_speed" and not record["failures"]
    assert not any("counted twice" in each for each in record["notices"])


@pytest.mark.parametrize(
    "column", [{"image": lambda t: t.frame}, {"treatment": lambda t: t.frame % 2}]
)
def test_a_column_that_changes_from_frame_to_frame_names_no_movie(tmp_path, column):
    spots().assign(**column).to_csv(tmp_path / "a.csv", index=False)
    assert design_of(select_inputs(tmp_path / "a.csv")) == [(None, None)]


def test_two_spellings_in_a_table_are_one_movie(tmp_path):
    table = pd.concat([spots(1).assign(replicate="Day1"), spots(2).assign(replicate="day2")])
    table.iloc[5:9, -1] = "day 1"
    table.to_csv(tmp_path / "a.csv", index=False)
    found = analysed(tmp_path / "out", tmp_path / "a.csv")
    assert (found.replicate.tolist(), found.n_tracks.tolist()) == (["Day1", "day2"], [3, 3])


def test_each_well_gets_its_own_drift(tmp_path):
    wells = [movie([at_rest(12)], drift, k) for k, drift in enumerate((steady, none))]
    pooled = pd.concat(each.assign(well=name) for each, name in zip(wells, "AB", strict=True))
    pooled.to_csv(tmp_path / "wells.csv", index=False)
    assert len(analysed(tmp_path / "out", tmp_path / "wells.csv", "--correct-drift")) == 2
    assert pd.read_csv(tmp_path / "out" / "tracks.csv").displacement.max() < 0.2


def workbook(path, speeds):
    """Manual Tracking's columns with no header, at 0.5 µm and 0.5 s."""
    with pd.ExcelWriter(path) as book:
        for name, speed in speeds.items():
            own = spots(speed)
            first = np.where(own.frame, 1, -1)
            table = np.c_[own.track_id, own.frame + 1, 2 * own.iloc[:, 3:], first, first, own.frame]
            pd.DataFrame(table).to_excel(book, sheet_name=name, header=False, index=False)
    return path


@pytest.mark.parametrize("columns", [None, {"track_id": 1, "frame": 2, "x": 3, "y": 4}])
def test_a_workbook_has_a_sheet_per_movie(tmp_path, columns):
    book = workbook(tmp_path / "a.xlsx", {"01": 1, "02": 2, "03": 3})
    assert "other-sheets" in codes(shotr.read_tracks(book, columns).notices)
    sizes = {"pixel_size": 0.5, "frame_interval": 0.5, "degree": 1}
    shotr.analyze_files(book, tmp_path / "out", columns=columns, **sizes)
    assert pd.read_csv(tmp_path / "out" / "movies.csv").mean_speed.tolist() == pytest.approx(
        [1, 2, 3]
    )


def sheet(folder, text):
    (folder / "s.csv").write_text(text, "utf-8")
    return folder / "s.csv"


def test_a_design_names_a_workbook_or_one_sheet(tmp_path):
    workbook(tmp_path / "a.xlsx", {"01": 1, "02": 2})
    workbook(tmp_path / "b.xlsx", {"x": 3, "y": 4})
    found = read_design(sheet(tmp_path, "file,sheet,condition\na.xlsx,2,wt\nb.xlsx,,ko"))
    assert [each.source for each in found.inputs] == ["a.xlsx: 02", "b.xlsx: x", "b.xlsx: y"]
    with pytest.raises(ShotrError, match='no movie "z", but "x", "y"'):
        read_design(sheet(tmp_path, "file,sheet,condition\nb.xlsx,z,wt"))


def test_before_and_after_in_one_file_are_paired(tmp_path):
    rows = ["file,condition,time_window"]
    for k, (before, after) in enumerate([(1, 0.5), (2, 1.4), (3, 2.55)]):
        table = spots(before)
        table["x (um)"] += (after - before) * (table["t (s)"] - 3).clip(0)
        table.to_csv(tmp_path / f"{k}.csv", index=False)
        rows += [f"{k}.csv,after,3 to 6", f"{k}.csv,before,0 to 3"]
    report = shotr.analyze_files(sheet(tmp_path, "\n".join(rows)), tmp_path / "out", degree=1)
    row = pd.read_csv(tmp_path / "out" / "comparison.csv").iloc[0]
    assert (row.control, row.test) == ("before", "paired t-test")
    assert row.difference == pytest.approx(-1.55 / 3) and len(set(report.sources)) == 6
    assert "possible-copy" not in codes(report.notices)


def test_cells_of_a_sheet(tmp_path):
    lay_out(tmp_path, "a.csv", "#b.csv")
    text = "file,genotype,treatment,exclude,frame interval (ms)\n# a.csv,x\n"
    text += 'a.csv,wt,dmso,2.0,"1,000.0"\n#b.csv,ko,dmso,,1 000'
    report = shotr.analyze_files(sheet(tmp_path, text), tmp_path / "out", degree=1)
    found = pd.read_csv(tmp_path / "out" / "movies.csv")
    assert found[["condition", "n_tracks", "frame_interval"]].to_numpy().tolist() == [
        ["wt/dmso", 2, 1],
        ["ko/dmso", 3, 1],
    ]
    assert "sheet-comment" in codes(report.notices)


@pytest.mark.parametrize(
    ("column", "cell", "said"),
    [
        ("frame interval (ms)", '"1,000"', "no mark between thousands"),
        ("time_window", '"0 to 1,000"', "no mark between thousands"),
        ("exclude", "4-Jan", "made a date"),
        ("exclude", "04/01/2026", "made a date"),
        ("exclude", datetime(2026, 1, 4), "made a date"),
    ],
)
def test_cells_that_cannot_be_trusted_are_refused(tmp_path, column, cell, said):
    lay_out(tmp_path, "a.csv")
    with pytest.raises(ShotrError, match=said):
        read_design(sheet(tmp_path, f"file,condition,{column}\na.csv,wt,{cell}"))


@pytest.mark.parametrize(
    ("measure", "said"), [("sped", "no measure .sped.*mean_speed"), ("run_speed", "needs runs")]
)
def test_a_question_that_cannot_be_answered_stops_before_any_work(tmp_path, measure, said):
    with pytest.raises(ShotrError, match=said):
        shotr.analyze_files(
            lay_out(tmp_path, "a/a.csv", "b/b.csv"), tmp_path / "o", measure=measure
        )
    assert not (tmp_path / "o").exists()


def test_the_report_is_true_of_every_movie(tmp_path):
    lay_out(tmp_path, "a.csv", "b.csv", "c.csv", "d.csv")
    (tmp_path / "e.csv").write_text("track_id,frame,x,y\n")
    rows = "a.csv,wt,0.2\nb.csv,wt,0.3\nc.csv,ko,0.3\nd.csv,ko,0.3\ne.csv,ko,"
    design = sheet(tmp_path, f"file,condition,pause_speed\n{rows}")
    options = {"transport": True, "run_rule": "threshold", "denoise": False, "frame_interval": 1}
    shotr.analyze_files(design, tmp_path / "out", **options)
    page = re.sub(r"\s+", " ", (tmp_path / "out" / "report.html").read_text("utf-8"))
    assert "<h1>ko against wt</h1>" in page and str(date.today()) in page
    assert page.index("replaced another that these files state") < page.index("The answer")
    speeds = np.array([1, 8 / 7]) / 2
    assert f"{speeds.mean():.3g} ± {speeds.std(ddof=1):.3g} (n = 2)" in page
    for said in ("slower than 0.2 to 0.3", "Of the 5 that were listed, 1 ", "wt: 6 tracks in 2"):
        assert said in page


@pytest.mark.parametrize(("paired", "colours"), [(["wt", "ko"], 2), ([], 4)])
def test_replicates_share_a_colour_only_if_they_are_paired(tmp_path, paired, colours):
    names = [f"{c}/{r if paired else c + r}/a.csv" for c, r in TWO_BY_TWO]
    analysed(tmp_path / "out", lay_out(tmp_path / "in", *names))
    svg = (tmp_path / "out" / "mean_speed.svg").read_text("utf-8")
    assert len(set(re.findall(r"fill: (#\w{6}); stroke: #000000", svg)) - {"#ffffff"}) == colours


@pytest.mark.parametrize("name", ["comparison.csv", "msd.csv", "mean_speed.svg", "runs.csv"])
def test_a_file_in_the_way_stops_the_batch_before_any_work(tmp_path, capsys, name):
    lay_out(tmp_path / "in", "a/a.csv", "b/b.csv")
    (tmp_path / name).write_text("mine")
    assert main(["analyze", str(tmp_path / "in"), "-o", str(tmp_path), "--transport"]) == 1
    said = capsys.readouterr()
    assert name in said.err and "[1/2]" not in said.out + said.err


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such names")
@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_folders_whose_names_are_not_utf8(tmp_path, format):
    odd = os.fsdecode(b"t\xe9moin")
    lay_out(tmp_path / "in", *(f"{c}/{odd}{k}/a.csv" for c in (odd, "ko") for k in (1, 2)))
    report = shotr.analyze_files(tmp_path / "in", tmp_path / "out", format=format, control=odd)
    assert len(report.sources) == 4 and "t\\udce9moin" in report.answer[0]
    again = shotr.analyze_files(tmp_path / "out" / "design.csv", tmp_path / "again", control=odd)
    assert again.answer == report.answer
