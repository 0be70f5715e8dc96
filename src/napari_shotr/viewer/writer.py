"""The writer that napari calls for "Save Selected Layer"."""

from pathlib import Path
from typing import Any

from napari.utils.notifications import show_error

from napari_shotr.errors import ShotrError
from napari_shotr.io.export import write_table
from napari_shotr.viewer.tags import KEY, DrawingTag


def write_curves(path: str, data: Any, meta: dict[str, Any]) -> list[str]:
    """Save the samples table behind the curves: all of it, however much of it is drawn."""
    tag = meta.get("metadata", {}).get(KEY)
    try:
        if not isinstance(tag, DrawingTag) or tag.analysis is None:
            raise ShotrError(
                f"{meta.get('name', 'This layer')} holds no SHOT-R results. "
                "Press Run in the SHOT-R kinematics dock, and save the layer SHOT-R curves."
            )
        if tag.stale:
            raise ShotrError(
                "These curves are stale: the settings or the tracks changed. Press Run."
            )
        origin = tag.analysis.original.path
        if origin and Path(origin).resolve() == Path(path).resolve():
            raise ShotrError(f"{path} holds the tracks themselves. Choose another name.")
        write_table(path, tag.analysis.samples())
    except ShotrError as error:
        show_error(str(error))
        return []
    return [path]
