import pandas as pd
import pytest

import napari_shotr as shotr
from tests.experiments import write_experiment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("reference", [{"direction": "any"}, {"reference_path": [(0, 0), (9, 9)]}])
def test_a_workbook_explains_every_column(tmp_path, reference):
    data, options = write_experiment(tmp_path / "in"), {"transport": True, "time_unit": "min"}
    shotr.analyze_files(data, tmp_path / "batch", format="xlsx", check=True, **options, **reference)
    tracks = shotr.read_tracks(data / "drug" / "c.csv")
    shotr.pair(tracks, tracks, max_distance=1, min_duration=2).save(tmp_path / "pairs", "xlsx")
    for name in ("pairs", "batch"):
        sheets = pd.read_excel(tmp_path / name / "results.xlsx", sheet_name=None)
        told = sheets.pop("columns").set_index(["sheet", "column"])
        assert list(told.index) == [(sheet, each) for sheet in sheets for each in sheets[sheet]]
        assert told.index[told.meaning.str.contains("copied from the input")].tolist() == []
    assert told.unit["spots"][["speed", "acceleration", "curvature"]].tolist() == [
        "µm/min",
        "µm/min²",
        "1/µm",
    ]
    assert told.meaning["runs", "displacement"] != told.meaning["tracks", "displacement"]
