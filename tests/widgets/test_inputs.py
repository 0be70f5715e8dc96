"""Inputs other than TrackMate's, in the real window."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QListWidget

from tests.io import files
from tests.io.test_geff import save


def test_one_dimension_with_a_feature_is_drawn_plotted_and_exported(user, tmp_path, monkeypatch):
    t = np.arange(30) / 5
    table = pd.DataFrame({"track": 1, "time (s)": t, "position (um)": t.clip(2), "counts": 7})
    table.to_csv(tmp_path / "kymograph.csv", index=False)
    user.open(tmp_path / "kymograph.csv")
    user.press(user.dock.advanced.controls["transport"])

    def tick_the_first(dialog):
        dialog.findChild(QListWidget).item(0).setCheckState(Qt.CheckState.Checked)
        return True

    monkeypatch.setattr(QDialog, "exec", tick_the_first)
    user.press(user.dock.advanced.features_button)
    user.run()
    user.press(user.dock.export.explore_button)
    user.dock.explorer.table.selectRow(0)
    user.wait()
    assert np.ptp(user.curves.data[:, -2:], axis=0) == pytest.approx([0, 3.8], abs=0.05)
    user.export(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "runs.csv").state.tolist() == ["pause", "run"]
    assert set(pd.read_csv(tmp_path / "out" / "spots.csv").counts) == {7}


def test_lzw_a_chosen_series_and_geff(user, tmp_path, monkeypatch):
    first, *rest = (Image.fromarray(np.full((20, 30), k, np.uint8)) for k in range(5))
    first.save(tmp_path / "lzw.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    with tifffile.TiffWriter(tmp_path / "exp.ome.tif") as file:
        for value in (1, 2):
            file.write(
                np.full((8, 9, 9), value, np.uint8), metadata={"axes": "TYX", "Name": f"c{value}"}
            )
    monkeypatch.setattr(
        QDialog, "exec", lambda box: not box.findChild(QListWidget).setCurrentRow(1)
    )
    for name, value in (("lzw.tif", 4), ("exp.ome.tif", 2)):
        user.open(tmp_path / name)
        pixels = user.viewer.layers[-1].data
        assert hasattr(pixels, "dask") and (np.asarray(pixels[4]) == value).all()
    user.open(tmp_path / "lzw.tif")
    assert "open already" in user.message
    store = save(tmp_path / "a.geff")
    user.viewer.open(store, plugin="napari-shotr")
    user.open(store / "zarr.json")
    user.run()
    assert files.links_of(user.session.analysis.original) == files.true_links(files.LINKS)
