"""The picture in batch.md: ``python -m docs.scripts.batch_picture``."""

import shutil
import tempfile
from pathlib import Path

from napari_shotr.cli import main

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        results = Path(name, "results")
        assert main(["demo", "--experiment", name]) == 0
        assert (
            main(["analyze", "--design", f"{name}/design.csv", "-o", str(results), "--transport"])
            == 0
        )
        shutil.copy(
            results / "anterograde_speed.svg", Path(__file__).parents[1] / "images" / "batch.svg"
        )
