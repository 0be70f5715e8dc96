"""The window that ``shotr demo`` opens."""

import napari

from napari_shotr.viewer.window import main_window
from napari_shotr.widgets.dock import KinematicsDock


def show_demo() -> None:
    viewer = napari.Viewer(title="SHOT-R demo (simulated data)")
    main_window(viewer).showMaximized()
    start_demo(viewer)
    napari.run()


def start_demo(viewer: napari.Viewer) -> KinematicsDock:
    viewer.open_sample("napari-shotr", "axon")
    _, dock = viewer.window.add_plugin_dock_widget("napari-shotr", "SHOT-R kinematics")
    viewer.dims.set_current_step(0, 110)
    dock.session.change(denoise=True)
    dock.session.run(then=viewer.reset_view)
    return dock
