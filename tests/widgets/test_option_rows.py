import html

from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication

from napari_shotr.figures.look import LOOK_OPTIONS
from napari_shotr.settings import OPTIONS, PAIR_OPTIONS
from napari_shotr.widgets.option_rows import OptionSection
from tests import scene


def test_runs_go_in_any_direction_until_one_is_chosen(user, tmp_path):
    user.open(scene.write_xml(tmp_path))
    transport = user.dock.transport
    assert transport.reference.current_choice == "Any direction"
    user.press(user.dock.advanced.controls["transport"])
    user.run()
    assert set(user.session.analysis.spots().state) == {"run"}
    for colour, column in (("Directed speed", "directed_speed"), ("Chance of a run", "p_run")):
        user.choose(user.dock.colour.quantity, colour)
        assert user.curves.color_by == column and user.curves.features[column].min() > 0.3
    user.choose(transport.reference, "Right (+x)")
    assert "anterograde" in set(user.session.analysis.spots().state)


def test_every_option_has_one_row_that_explains_it(user):
    sections = user.dock.findChildren(OptionSection)
    rows = [row for section in sections for row in section.controls.items()]
    options = OPTIONS | PAIR_OPTIONS | {n: o for n, o in LOOK_OPTIONS.items() if o.prominent}
    plain = [name for name, option in options.items() if not option.own_control]
    assert sorted(name for name, _ in rows) == sorted(plain)
    for name, control in rows:
        first = control[0] if isinstance(control, list) else control
        assert options[name].help in html.unescape(first.native.toolTip())

    user.type(user.dock.advanced.controls["max_gap"], "4")
    user.choose(user.dock.advanced.controls["stencil"], "Wide")
    settings = user.session.inputs.settings
    assert (settings.max_gap, settings.stencil) == (4, "wide")
    user.type(user.dock.advanced.controls["max_gap"], "-1")
    assert user.message == "Longest gap: It must be a number above 0, not -1."

    degree = user.dock.advanced.controls["degree"].native
    turn = (QPointF(), QPointF(), QPoint(), QPoint(0, -120), Qt.MouseButton.NoButton)
    plainly = (Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(degree, QWheelEvent(*turn, *plainly))
    assert user.session.inputs.settings.degree == 3
