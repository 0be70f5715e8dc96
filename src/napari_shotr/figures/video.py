"""A scene as an MP4, a picture at a time."""

from __future__ import annotations

import errno
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.figures.film import blended, levels_of
from napari_shotr.figures.scene import BOTTOM, LEFT, TOP, Scene
from napari_shotr.io.export.drawings import SIGNATURE
from napari_shotr.progress import Progress

_SMALLEST, _LARGEST = 480, 3600
"""Pixels along the picture's longer side. Players stop at about 4,096 with the bars."""
_SAMPLED_FRAMES = 5
_MOST_PICTURES = 100_000
"""About two hours."""
_NO_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)
"""Or Windows opens one, if napari was started from a shortcut."""
# What every player reads, with the colours named so that none has to guess them.
_H264 = (
    "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -c:v libx264 -pix_fmt yuv420p -crf 18 "
    "-preset fast -colorspace smpte170m -movflags +faststart -f mp4"
)


def encoder() -> str:
    """The computer's own FFmpeg, if it writes H.264, or else the one of the extra ``all``."""
    own = shutil.which("ffmpeg")
    if own and _writes_h264(own):
        return own
    try:
        from imageio_ffmpeg import get_ffmpeg_exe

        return str(get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        raise ShotrError(
            'An MP4 needs an encoder. Install it with: pip install "napari-shotr[all]", or '
            "install FFmpeg with libx264."
        ) from None


@cache
def _writes_h264(ffmpeg: str) -> bool:
    try:
        listing = subprocess.run(
            [ffmpeg, "-encoders"], capture_output=True, creationflags=_NO_CONSOLE
        )
        return b"libx264 " in listing.stdout
    except OSError:
        return False


def encode(path: Path, pictures: Iterable[Any], size: tuple[int, int], fps: float) -> None:
    """``pictures`` are the bytes of RGB images of this width and height."""
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps:g} -i -"
    command = [encoder(), "-v", "error", *source.split(), *_H264.split()]
    command += ["-metadata", f"comment={SIGNATURE}", f"file:{path}"]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=log, creationflags=_NO_CONSOLE
        )
        assert process.stdin
        try:
            with _until_it_stops(), process.stdin:
                for picture in pictures:
                    process.stdin.write(picture)
        except BaseException:
            process.kill()
            raise
        finally:
            process.wait()
        if process.returncode:
            log.seek(0)
            reason = log.read(300).decode(errors="replace").strip()
            raise ShotrError(f"The movie could not be encoded ({reason}). Check the disk's space.")


@contextmanager
def _until_it_stops() -> Iterator[None]:
    """The encoder's log says why it did. Windows calls a broken pipe an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise


def write_video(path: Path, scene: Scene, progress: Progress) -> None:
    start, end = int(np.ceil(scene.span[0] - 1e-6)), scene.span[1]
    step = (scene.film.frames_per_picture if scene.film else 1) / scene.look.pictures_per_frame
    count = max(int((end - start) / step + 1e-6), 0) + 1
    if count > _MOST_PICTURES:
        raise ShotrError(
            f"The video would have {count:,} pictures, from frame {start:,} to {end:,.0f}. "
            "Give a time range, or fewer pictures per frame."
        )
    frames, video = start + step * np.arange(count), _Video(scene)

    def pictures() -> Iterator[bytes]:
        for done, frame in enumerate(frames):
            progress(done / len(frames))
            yield video.picture(frame).tobytes()

    encode(path, pictures(), video.surround.size, scene.look.fps)


class _Video:
    """The bars are drawn once, and each picture adds only its new segments to the trails."""

    def __init__(self, scene: Scene) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.font_manager import findfont
        from PIL import Image, ImageFont

        self._scene, self._size = scene, _picture_size(scene)
        dpi = max(self._size) / 4
        inches = self._size[0] / dpi, self._size[1] / dpi
        canvas = FigureCanvasAgg(scene.frame_around(*inches, dpi)[0])
        canvas.draw()
        self.surround = Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB")
        self._corner = round(LEFT * dpi), self.surround.height - round(BOTTOM * dpi) - self._size[1]
        self._stamp_at = self._corner[0], self._corner[1] - round(TOP * dpi / 4)
        self._font = ImageFont.truetype(str(findfont("DejaVu Sans")), round(dpi * 9 / 72))
        pace = scene.analysis.motion.sampling.frame_interval / max(scene.look.pictures_per_frame, 1)
        self._decimals = int(max(0, 1 - np.floor(np.log10(pace) + 1e-9))) * (pace % 1 > 0)

        figure = Figure((inches[0] + 1e-9, inches[1] + 1e-9), dpi)
        self._trails, self._axes = (
            FigureCanvasAgg(figure).get_renderer(),
            figure.add_axes((0, 0, 1, 1)),
        )
        scene.fit(self._axes)
        self._trails.clear()
        self._drawn_until = -np.inf
        self._levels = []
        if scene.film is None:
            return
        first, last = map(scene.film.index_of, scene.span)
        some = np.linspace(first, last, _SAMPLED_FRAMES).astype(int)
        for channel in scene.film.channels:
            found = channel.levels or levels_of(
                np.array([channel.frames[k, *scene.window] for k in some])
            )
            self._levels.append(found)

    def picture(self, frame: float) -> Any:
        from PIL import Image, ImageDraw

        scene, whole = self._scene, self.surround.copy()
        if film := scene.film:
            index = film.index_of(frame)
            shaded = [
                channel.shaded(channel.frames[index, *scene.window], levels)
                for channel, levels in zip(film.channels, self._levels, strict=True)
            ]
            how = (
                Image.Resampling.BOX
                if shaded[0].shape[1] > self._size[0]
                else Image.Resampling.NEAREST
            )
            whole.paste(Image.fromarray(blended(shaded)).resize(self._size, how), self._corner)
        trails = Image.fromarray(self._trails_until(frame))
        whole.paste(trails, self._corner, trails)
        stamp = f"{scene.time_of(frame):.{self._decimals}f} {scene.tracks.calibration.time_unit}"
        ImageDraw.Draw(whole).text(self._stamp_at, stamp, "black", self._font, "ls")
        return whole

    def _trails_until(self, frame: float) -> Any:
        if trail := self._scene.look.trail:
            self._trails.clear()
            self._drawn_until = frame - trail
        for segments, width in self._scene.layers:
            lines = self._axes.add_collection(
                segments.collection(width, self._drawn_until, frame), autolim=False
            )
            lines.draw(self._trails)
            lines.remove()
        self._drawn_until = frame
        return np.asarray(self._trails.buffer_rgba())


def _picture_size(scene: Scene) -> tuple[int, int]:
    """A whole number of the video's pixels for each of the movie's, where that fits."""
    extent = scene.box[1] - scene.box[0]
    pixels = extent / (scene.film.pixel.min() if scene.film else extent.max() / 720)
    zoom = min(np.ceil(_SMALLEST / pixels.max() - 1e-9), _LARGEST / pixels.max())
    width, height = np.rint(pixels * zoom).clip(2).astype(int).tolist()
    return width, height
