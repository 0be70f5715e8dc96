"""``python -m napari_shotr``, for when the ``shotr`` command is not on the path."""

from napari_shotr.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
