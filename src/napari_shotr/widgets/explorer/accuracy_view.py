"""The accuracy check's plot and sentences, in their tab."""

import numpy as np
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QLabel, QScrollArea, QVBoxLayout, QWidget

from napari_shotr.accuracy.check import Accuracy
from napari_shotr.widgets.controls import text_label


class AccuracyView(QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.accuracy: Accuracy | None = None
        self.picture, self.numbers = QLabel(), text_label()
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.addWidget(self.picture)
        layout.addWidget(self.numbers)
        self.setWidget(page)
        self.setWidgetResizable(True)

    def show_accuracy(self, accuracy: Accuracy | None) -> None:
        if accuracy is self.accuracy:
            return
        self.accuracy = accuracy
        self.picture.clear()
        self.numbers.setText("\n".join(accuracy.lines()) if accuracy else "")
        if accuracy is None:
            return
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        from napari_shotr.accuracy.paired_plots import draw

        figure, sharpness = draw(accuracy), self.devicePixelRatioF()
        figure.set_dpi(
            sharpness * np.clip((self.parentWidget().width() - 50) / figure.get_figwidth(), 60, 100)
        )
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        pixels = np.asarray(canvas.buffer_rgba())
        image = QImage(pixels.data, pixels.shape[1], pixels.shape[0], QImage.Format.Format_RGBA8888)
        picture = QPixmap.fromImage(image.copy())
        picture.setDevicePixelRatio(sharpness)
        self.picture.setPixmap(picture)
