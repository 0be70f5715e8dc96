"""Copy the plots of `shotr validate -o DIR` into the docs. Run from the project's folder:

python -m docs.scripts.validation_pictures
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from napari_shotr.validation.report import validate

IMAGES = Path(__file__).parents[1] / "images"

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for file in validate(Path(folder)).files:
            if file.suffix == ".png":
                shutil.copyfile(file, IMAGES / f"validation_{file.name}")
