"""What a movie's calibration adds to tracks whose file stores none."""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_shotr import units
from napari_shotr.calibration.movie_metadata import Stamps
from napari_shotr.calibration.voxel import Size, voxel_of, with_voxel, within_picture
from napari_shotr.notices import Notice, info, listed, warning
from napari_shotr.ragged import Floats
from napari_shotr.tracks import Calibration, Tracks, with_notices

# TIFF stores pixel sizes as fractions, and old tables round their times.
_TOLERANCE = 1e-3


@dataclass(frozen=True)
class MovieFacts:
    name: str
    size: Size | None
    stored: Calibration
    """In the movie's file."""
    n_frames: int | None = None
    """Given if the frames of the tracks may still be renumbered."""
    layer: tuple[str, Calibration] | None = None
    """The name and the calibration of its layer in napari, which count for more than the file's."""
    is_a_guess: bool = False
    stamps: Stamps | None = None
    rivals: tuple[str, ...] = ()
    """The series of its file that could each be the one."""


def with_movie(tracks: Tracks, movie: MovieFacts) -> Tracks:
    """With nothing to add, as on a second call, the same object comes back."""
    result, stored = tracks, movie.stored
    if movie.n_frames:
        result = _counted_from_zero(tracks, movie.n_frames, movie.name)
    if movie.layer:
        layer_name, own = movie.layer
        if units.is_length(own.space_unit):
            stored = replace(stored, space_unit=units.PIXEL)
        if units.is_time(own.time_unit):
            stored = replace(stored, time_unit=units.FRAME)
        # A layer that someone calibrated counts for more than the "1 pixel" of TrackMate's XML.
        unrecorded = replace(result, movie=None)
        from_layer = _with_calibration(unrecorded, own, layer_name, movie.size)
        result = result if from_layer is unrecorded else replace(from_layer, movie=tracks.movie)
    if movie.stamps and units.is_time(stored.time_unit):
        stamped = _with_stamps(result, stored, movie.stamps, movie.name)
        if stamped is not None:
            result, stored = stamped, replace(stored, time_unit=units.FRAME)
    result = _with_calibration(result, stored, movie.name, movie.size)
    if movie.rivals:
        result = _remark(
            result,
            "several-series",
            f"{movie.name} holds several series that fit these tracks ({listed(movie.rivals)}), so "
            "none was chosen. Put the series' name in the track file's, or open it with Open….",
        )
    if movie.is_a_guess and (result.calibration != tracks.calibration or result.t is not tracks.t):
        doubt = f"Only its shape says that {movie.name} is their movie. If it is not, close it."
        return with_notices(result, warning("movie-guessed", doubt))
    return result


def _counted_from_zero(tracks: Tracks, n_frames: int, name: str) -> Tracks:
    """Frames that end one past the movie's last are counted from 1."""
    frame, own = tracks.frame, tracks.calibration
    if own.frame_interval is None or frame.min() < 1 or frame.max() != n_frames:
        return tracks
    counts_frames = not units.is_time(own.time_unit) and np.array_equal(tracks.t, frame)
    return with_notices(
        replace(tracks, frame=frame - 1, t=tracks.t - counts_frames),
        info(
            "frames-from-one",
            f"Frames ran up to {n_frames}, the length of {name}, so they were counted from 1. They "
            "are now counted from 0.",
        ),
    )


def _with_calibration(
    tracks: Tracks, movie: Calibration, name: str, size: Size | None = None
) -> Tracks:
    if units.is_length(movie.space_unit) and movie.pixel_width:
        tracks = _with_space(tracks, movie, name, size)
    elif size and tracks.calibration.space_unit == units.PIXEL:
        voxel = voxel_of(tracks.calibration, 2)
        if not _fits(tracks.position, voxel, size):
            advice = _advice_on_misfit(tracks.position, voxel, size)
            tracks = _remark(
                tracks, "movie-too-small", f"{name} is too small for these positions. {advice}"
            )
    if units.is_time(movie.time_unit) and movie.frame_interval:
        tracks = _with_time(tracks, movie.frame_interval, movie.time_unit, name)
    return tracks


def _with_space(tracks: Tracks, movie: Calibration, name: str, size: Size | None) -> Tracks:
    own, voxel, unit = tracks.calibration, voxel_of(movie, tracks.ndim), movie.space_unit
    if units.is_length(own.space_unit):
        return _with_voxel_size(tracks, movie, name, size)
    has = f"has {_described(voxel, unit)}"
    if _records_calibration(tracks):
        advice = "Give the pixel size to use it."
        return _remark(
            tracks,
            "tracked-uncalibrated",
            f"{name} {has}, but was tracked without that calibration. {advice}",
        )
    if unit == "inch":
        advice = "Give the real pixel size."
        return _remark(
            tracks, "movie-in-inches", f"{name} {has}, probably a print resolution. {advice}"
        )

    as_pixels = _fits(tracks.position, np.ones(2), size)
    if own.space_unit == units.PIXEL:
        if size and not as_pixels:
            return _remark(
                tracks,
                "movie-too-small",
                f"{name} is too small for these positions if they are in pixels, so its pixel size "
                f"was not used. {_advice_on_misfit(tracks.position, np.ones(2), size)}",
            )
        # Pixels are only the custom of some tables. Ones that fit in a corner may be lengths.
        if (voxel[:2] < 1).all() and _fits(tracks.position, voxel, size):
            reason = (
                f"Positions were taken as pixels, though they would fit the movie in {unit} too "
                f'(if they are in {unit}, say so in the headers, as in "x ({unit})")'
            )
            return _from_pixels(tracks, voxel, unit, name, warning("unit-assumed", reason))
        reason = "Positions were in pixels"
        return _from_pixels(tracks, voxel, unit, name, info("pixel-size-from-movie", reason))
    as_lengths = _fits(tracks.position, voxel, size)
    if (as_lengths and not as_pixels) or (voxel == 1).all():
        notice = warning(
            "unit-assumed",
            f"Positions were taken to be in {unit}, as that fits {name}, which {has}.",
        )
        return with_notices(replace(tracks, calibration=with_voxel(own, unit, voxel)), notice)
    if as_pixels and not as_lengths:
        reason = f"Positions were taken as pixels, since in {unit} they would lie outside the movie"
        return _from_pixels(tracks, voxel, unit, name, warning("unit-assumed", reason))
    return _remark(
        tracks,
        "unit-unclear",
        f"{name} {has}, but the tracks do not say what their positions are in. If in pixels, give "
        f"the pixel size {voxel[0]:.6g} {unit}. If in {unit}, give that space unit and no pixel "
        "size.",
    )


def _from_pixels(tracks: Tracks, voxel: Floats, unit: str, name: str, reason: Notice) -> Tracks:
    if np.isnan(voxel).any():
        return _remark(
            tracks,
            "no-z-step",
            f"{name} stores no z step, so these 3D tracks were not converted to {unit}. Give the "
            f"pixel size {voxel[0]:.6g} {unit} and the z step.",
        )
    calibration = with_voxel(tracks.calibration, unit, voxel)
    return with_notices(
        replace(tracks, position=tracks.position * voxel, calibration=calibration),
        Notice(
            f"{reason}. They are now in {unit}, from {name}, which has {_described(voxel, unit)}.",
            reason.code,
            reason.level,
        ),
    )


def _with_voxel_size(tracks: Tracks, movie: Calibration, name: str, size: Size | None) -> Tracks:
    """For positions that are lengths already, and so stay as they are."""
    unit = tracks.calibration.space_unit
    own = voxel_of(tracks.calibration, tracks.ndim)
    voxel = voxel_of(movie, tracks.ndim) * units.conversion_factor(movie.space_unit, unit)
    if (np.abs(voxel / own - 1) > _TOLERANCE).any():
        return _remark(
            tracks,
            "pixel-sizes-differ",
            f"{name} has {_described(voxel, unit)}, but the tracks keep their own calibration: "
            f"{_described(own, unit)}. If the movie is right, give its pixel size.",
        )
    if not (np.isnan(own) & ~np.isnan(voxel)).any():
        return tracks
    voxel = np.where(np.isnan(own), voxel, own)
    text = f"{name} has {_described(voxel, unit)}. Positions were in {unit} and were not scaled."
    notice = info("pixel-size-from-movie", text)
    if size and not _fits(tracks.position, voxel, size):
        notice = warning(
            "outside-movie", f"{text} Some lie outside the movie: check that it is the right one."
        )
    calibration = with_voxel(tracks.calibration, unit, voxel)
    return with_notices(replace(tracks, calibration=calibration), notice)


def _with_time(tracks: Tracks, interval: float, unit: str, name: str) -> Tracks:
    own, has = tracks.calibration, f"has a frame interval of {interval:.6g} {unit}"
    if units.is_time(own.time_unit):
        interval *= units.conversion_factor(unit, own.time_unit)
        if own.frame_interval is None:
            return _on_movie_frames(tracks, interval, name)
        if math.isclose(own.frame_interval, interval, rel_tol=_TOLERANCE):
            return tracks
    elif not _records_calibration(tracks):
        if own.time_unit != units.FRAME and math.isclose(
            _time_per_frame(tracks), interval, rel_tol=_TOLERANCE
        ):
            named = replace(tracks, calibration=replace(own, time_unit=unit))
            notice = warning(
                "unit-assumed",
                f"Times were taken to be in {unit}, as that fits {name}, which {has}.",
            )
            return _with_time(with_notices(named, notice), interval, unit, name)
        if (frame := _frames_counted(tracks)) is not None:
            calibration = replace(own, time_unit=unit, frame_interval=interval)
            return with_notices(
                replace(tracks, t=frame * interval, frame=frame, calibration=calibration),
                info(
                    "interval-from-movie",
                    f"Time was counted in frames. It is now in {unit}, from {name}, which {has}.",
                ),
            )
    kept = "times"
    if own.frame_interval and units.is_time(own.time_unit):
        kept = f"{own.frame_interval:.6g} {own.time_unit}"
    advice = "If the movie is right, give its frame interval."
    return _remark(
        tracks, "intervals-differ", f"{name} {has}, but the tracks keep their own {kept}. {advice}"
    )


def _with_stamps(tracks: Tracks, movie: Calibration, stamps: Stamps, name: str) -> Tracks | None:
    """The movie's own times. ``None`` if an interval says as much, or the tracks know better."""
    own, seconds = tracks.calibration, np.array(stamps.seconds)
    steps, physical = np.diff(seconds), units.is_time(own.time_unit)
    frame = tracks.frame if physical and own.frame_interval else _frames_counted(tracks)
    if frame is None or (frame % 1).any() or frame.min() < 0 or frame.max() >= len(seconds):
        return None
    unit = own.time_unit if physical else movie.time_unit
    per_unit = units.SECONDS_PER[unit]
    t = seconds[frame.astype(np.int64)] / per_unit
    even = np.ptp(steps) <= _TOLERANCE * steps.min()
    if not physical:
        if even or _records_calibration(tracks):
            return None
    elif np.allclose(tracks.t, t, _TOLERANCE if even else 1e-9, 0):
        return tracks
    else:
        # Fiji takes the interval that was asked for, or one from the stamps. Any other was typed.
        interval = (own.frame_interval or 0) * per_unit
        from_movie = math.isclose(interval, stamps.asked or 0, rel_tol=_TOLERANCE) or (
            steps.min() * (1 - _TOLERANCE) <= interval <= steps.max() * (1 + _TOLERANCE)
        )
        counted = np.ptp(tracks.t * per_unit - frame * interval) < 0.01 * interval
        if not (from_movie and counted):
            return None
    usual = (movie.frame_interval or 1) * units.conversion_factor(movie.time_unit, unit)
    span = " to ".join(
        dict.fromkeys(f"{step / per_unit:.4g}" for step in (steps.min(), steps.max()))
    )
    text = f"Times are those stamped on the frames of {name}, which are {span} {unit} apart."
    if physical:
        text += f" They replace the {own.frame_interval:.4g} {unit} of the track file."
    calibration = replace(own, time_unit=unit, frame_interval=usual)
    return with_notices(
        replace(tracks, t=t, frame=frame, calibration=calibration),
        Notice(text, "times-from-movie", "warning" if physical else "info"),
    )


def _frames_counted(tracks: Tracks) -> Floats | None:
    """The frame numbers, if they are all that the tracks know of time."""
    own = tracks.calibration
    if own.time_unit == units.FRAME:
        return tracks.frame if own.frame_interval else tracks.t
    # The tables of TrackMate 6 and earlier name no unit, and repeat the frame if uncalibrated.
    return tracks.frame if own.frame_interval and np.array_equal(tracks.t, tracks.frame) else None


def _time_per_frame(tracks: Tracks) -> float:
    return tracks.calibration.frame_interval or float(np.ptp(tracks.t) / np.ptp(tracks.frame))


def _on_movie_frames(tracks: Tracks, interval: float, name: str) -> Tracks:
    """Frames guessed from the typical step are wrong if only every other frame was tracked."""
    frame = np.round(tracks.t / interval)
    on_frames = np.abs(tracks.t / interval - frame).max() < 0.1
    if not on_frames or np.array_equal(frame, tracks.frame):
        return tracks
    notice = info(
        "frames-from-times",
        f"Frame numbers were worked out from the times and the frame interval of {name}.",
    )
    return with_notices(replace(tracks, frame=frame), notice)


def _records_calibration(tracks: Tracks) -> bool:
    """Only TrackMate's full XML records its movie's size, and with it the calibration."""
    movie = tracks.movie
    return movie is not None and any((movie.width, movie.height, movie.slices, movie.frames))


def _fits(position: Floats, voxel: Floats, size: Size | None) -> bool:
    return size is not None and within_picture(position[:, :2] / voxel[:2], size)


def _advice_on_misfit(position: Floats, voxel: Floats, size: Size) -> str:
    if _fits(position[:, 1::-1], voxel, size):
        return "They would fit with x and y exchanged: check which column is which."
    return "Check that it is the right movie."


def _described(voxel: Floats, unit: str) -> str:
    sides = " × ".join(dict.fromkeys(f"{side:.6g}" for side in voxel[:2]))
    has_depth = len(voxel) == 3 and not np.isnan(voxel[2])
    depth = f" and a z step of {voxel[2]:.6g} {unit}" if has_depth else ""
    return f"pixels of {sides} {unit}{depth}"


def _remark(tracks: Tracks, code: str, text: str) -> Tracks:
    """Said once, even if the same movie comes again under its layer's name."""
    if any(notice.code == code for notice in tracks.notices):
        return tracks
    return with_notices(tracks, warning(code, text))
