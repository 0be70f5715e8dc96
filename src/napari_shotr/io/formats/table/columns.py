"""The role of each column of a table, from its header and the program that wrote it."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.notices import quoted

_BRACKETED = re.compile(r"(.+?)[(\[（]([^()\[\]]*)[)\]）]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in)?[ _/.,-]+([^ _/.,-]+)\.?")
# Greek letters stay, because Δx and σx are not x.
_SIGNS = re.compile("[^a-z0-9α-ω∆]")
_OF_AN_OBJECT = re.compile(
    r"(nucleus|nuclei|cell|spot|particle|object|vesicle|bead)[ _.]([xyz])( ?[(\[].*)?",
    re.IGNORECASE,
)
_LONGEST_HEADER = 80

ROLES = ("track_id", "frame", "t", "x", "y", "z")

_AXES = ("x", "y", "z")
_AXIS_NAMES = (
    "{0} position{0}",
    "pos{0} {0}pos {0}position {0}coord {0}coordinate coord{0} coordinate{0} centroid{0} "
    "{0}centroid center{0} centre{0} {0}center {0}centre location{0} locationcenter{0}",
)
# Names in tiers. An earlier tier wins; two columns in the same tier are for the user to settle.
_NAMES = {
    "track_id": (
        "trackid",
        "particle particleid trajectory trajectoryid traj trajid track trackn trackno tracknr "
        "tracknum tracknumber trackindex tid trackletid trajectorynumber particlenumber lineindex",
        "trackname tracklabel cellid cell objectid object vesicle vesicleid",
        "id",
        "label",
    ),
    "frame": (
        "frame",
        "frames framen frameno framenr framenum framenumber frameid frameindex frameidx",
        "slicen sliceno timepoint timeindex",
        "slice",
    ),
    "t": ("positiont", "t time", "timestamp elapsedtime elapsed seconds"),
    **{axis: tuple(tier.format(axis) for tier in _AXIS_NAMES) for axis in _AXES},
}
# What kymograph tools call their one axis. Beside an x or a y, these mean something else.
_ALONG = (
    "position",
    "coordinate",
    "space",
    "distance",
)
_ROLE_OF = {
    name: (role, tier)
    for role, tiers in _NAMES.items()
    for tier, names in enumerate(tiers)
    for name in names.split()
}


@lru_cache(maxsize=4096)
def _name_and_unit(header: str) -> tuple[str, str | None]:
    name, unit = header.strip()[:_LONGEST_HEADER], None
    if (match := _BRACKETED.fullmatch(name)) or (
        (match := _SUFFIXED.fullmatch(name)) and units.is_known(units.canonical_unit(match[2]))
    ):
        name, unit = match[1], units.canonical_unit(match[2])
    return _SIGNS.sub("", unicodedata.normalize("NFKC", name).lower()), unit


def name_of(header: str) -> str:
    """The header without its unit, case, spaces and signs: ``Track n°`` is ``trackn``."""
    return _name_and_unit(header)[0]


def unit_of(header: str) -> str | None:
    """The unit in ``x (µm)``, ``X [um]`` or ``time_s``."""
    name, unit = _name_and_unit(header)
    return units.SECOND if name == "seconds" else unit


def find_column(headers: Sequence[str], *names: str) -> int | None:
    found = [name_of(header) for header in headers]
    return next((found.index(name) for name in names if name in found), None)


def names_of(headers: Sequence[str]) -> set[str]:
    return set(map(name_of, headers))


def distinct_headers(headers: Sequence[str]) -> list[str]:
    """Headers by which a user can name every column, blank and repeated ones included."""
    shown: dict[str, None] = {}
    for number, header in enumerate(headers, 1):
        name = header or f"column {number}"
        while name in shown:
            name += f" (column {number})"
        shown[name] = None
    return list(shown)


@dataclass(frozen=True)
class Program:
    """Names are patterns for what ``name_of`` gives."""

    marks: tuple[str, ...] = ()
    """Names that its tables always have."""
    space_unit: str = units.UNKNOWN
    time_unit: str = units.UNKNOWN
    meanings: Mapping[str, str] = field(default_factory=dict)
    """Names that it uses in its own way, and our usual name for each; empty for none."""
    assumption: str = ""
    """What a user must know that we take its tables to mean."""

    def meaning(self, header: str) -> str:
        name = name_of(header)
        return next((new for old, new in self.meanings.items() if re.fullmatch(old, name)), name)


def _napari(*axes: str) -> Program:
    return Program(
        ("index", f"axis{len(axes) - 1}"),
        units.PIXEL,
        meanings={f"axis{number}": axis for number, axis in enumerate(axes)} | {"[txyz]|frame": ""},
        assumption=f"napari's axes were taken to be {', '.join(axes)}.",
    )


TRACKMATE = Program(("positiont",), meanings={"id": "", "label": ""})
TRACKPY = Program(("particle", "frame", "x"), units.PIXEL)
MOSAIC = Program(("trajectory", "frame", "x"), units.PIXEL)
MANUAL_TRACKING = Program(("x", "distance", "velocity", "pixelvalue"), units.PIXEL)
MANUAL_TRACKING_TRIMMED = Program(("trackn", "slicen", "x"), units.PIXEL)
IMARIS = Program(
    ("positionx", "unit", "collection", "time|birth"),
    meanings={"time": "slicen", "birth": "t", "parent": "track", "id": ""},
)
ILASTIK = Program(
    ("labelimageid", "trackid"),
    units.PIXEL,
    meanings={
        **{f"objectcenter{k}": axis for k, axis in enumerate(_AXES)},
        **{f"(centeroftheobject|regioncenter){k}": f"center{axis}" for k, axis in enumerate(_AXES)},
    },
)
CELLMIA = Program(
    ("idoftrack", "cellrow", "cellcol"),
    units.PIXEL,
    meanings={"idoftrack": "trackid", "cellcol": "x", "cellrow": "y"},
)
ESSEN = Program(("trackn", "timesamplen", "x"), units.PIXEL, meanings={"timesamplen": "slicen"})
MTRACK2_FLAG = "MTrack2 flag"
MTRACK2 = Program((name_of(MTRACK2_FLAG),), units.PIXEL, meanings={"frame": "slicen"})
SPOT_ON = Program(
    ("trajectory", "frame", "t", "x", "y"),
    units.MICROMETRE,
    units.SECOND,
    assumption="This is Spot-On's layout, so it was taken to be in µm and s. If it is not, name "
    'the units in the headers, as in "x (px)".',
)
CELLPROFILER = Program(
    ("imagenumber", r".*trackobjectslabel\d*"),
    units.PIXEL,
    meanings={
        "imagenumber": "slicen",
        r".*trackobjectslabel\d*": "trackid",
        **{f".*locationcenter{axis}": axis for axis in _AXES},
        **{f".*areashapecenter{axis}": f"center{axis}" for axis in _AXES},
        r".*trackobjectsparentobjectnumber\d*": "parentobject",
        r".*trackobjectsparentimagenumber\d*": "parentimage",
        ".*trackobjects.*|.*numberobjectnumber": "",
    },
)
# Its oldest tables name no unit for time and position.
PYLAKE = Program(("lineindex|trackindex", "coordinate", "position"), units.MICROMETRE, units.SECOND)
KYMOBUTLER = Program(("trackid", "time", "space"), units.PIXEL, meanings={"time": "frame"})
NAPARI = (Program(("index", "axis4")), _napari("frame", "z", "y", "x"), _napari("frame", "y", "x"))
_PROGRAMS = (
    *(TRACKMATE, *NAPARI, TRACKPY, SPOT_ON, MOSAIC, MANUAL_TRACKING, MANUAL_TRACKING_TRIMMED),
    *(IMARIS, CELLPROFILER, PYLAKE, KYMOBUTLER, ILASTIK, CELLMIA, ESSEN, MTRACK2),
)


def program_of(headers: Sequence[str]) -> Program:
    lines = "\n".join(names_of(headers))
    return next(
        (
            program
            for program in _PROGRAMS
            if all(re.search(f"(?m)^({mark})$", lines) for mark in program.marks)
        ),
        Program(),
    )


def is_mtrack2(headers: Sequence[str]) -> bool:
    return list(headers[:4]) == ["Frame", "X1", "Y1", "Flag1"]


def is_our_export(headers: Sequence[str]) -> bool:
    return names_of(headers) >= {"source", "branch", "spaceunit", "timeunit"}


class UnclearColumns(ShotrError):
    """The columns of a table cannot be guessed. ``guess`` holds the roles that could be."""

    def __init__(self, problem: str, headers: Sequence[str], guess: Mapping[str, str]) -> None:
        super().__init__(problem, headers, guess)
        self.problem, self.headers, self.guess = problem, list(headers), dict(guess)
        self.rows: Sequence[Sequence[str]] = ()
        """The first of the table, to show."""

    def __str__(self) -> str:
        listed = ", ".join(map(quoted, self.headers))
        return (
            f"{self.problem} Its columns are {listed}. Say which is which; on the command line, "
            "with --columns track_id=NAME,frame=NAME,x=NAME,y=NAME."
        )


def candidates(headers: Sequence[str], program: Program | None = None) -> dict[str, list[int]]:
    """For each role that has any, the columns with the best claim to it."""
    claims: dict[str, list[tuple[tuple[int, int], int]]] = {}
    program, names = program or program_of(headers), names_of(headers)
    along = []
    for index, header in enumerate(headers):
        name, unit = name_of(header), unit_of(header) or units.UNKNOWN
        if name in _ALONG and not units.is_time(unit):
            along.append(((_ALONG.index(name), _unit_rank(unit)), index))
        if not units.is_time(unit) or program.meaning(header) == "t":
            name = program.meaning(header)
        # Beside t_max, t_min is not in minutes.
        if name not in _ROLE_OF or (unit == "min" and f"{name}max" in names):
            continue
        role, tier = _ROLE_OF[name]
        if role == "t" and unit in (units.FRAME, units.PIXEL) and program is not TRACKMATE:
            role, tier = "frame", len(_NAMES["frame"])
        elif role == "frame" and units.is_time(unit):
            role, tier = "t", len(_NAMES["t"])
        elif role in _AXES and units.is_time(unit):
            continue
        claims.setdefault(role, []).append(((tier, _unit_rank(unit)), index))
    if not claims.keys() & set(_AXES):
        claims |= _of_one_object(headers)
    if along and not claims.keys() & set(_AXES):
        claims["x"] = along
    best = {role: min(found)[0] for role, found in claims.items()}
    # With x in pixels, the z in pixels goes with it rather than one in µm.
    for axis in "yz":
        if "x" in best and any(rank == best["x"] for rank, _ in claims.get(axis, ())):
            best[axis] = best["x"]
    chosen = {role: [i for rank, i in claims[role] if rank == best[role]] for role in claims}
    # Beside a time, ImageJ's slice is as likely to be depth.
    if "t" in chosen and "frame" in chosen and name_of(headers[chosen["frame"][0]]) == "slice":
        del chosen["frame"]
    return chosen


def _of_one_object(headers: Sequence[str]) -> dict[str, list[tuple[tuple[int, int], int]]]:
    """Claims of columns such as ``Nucleus X`` and ``Nucleus Y``, if only one thing has such."""
    matches = (_OF_AN_OBJECT.fullmatch(header) for header in headers)
    found = {(m[1].lower(), m[2].lower()): index for index, m in enumerate(matches) if m}
    objects = {name for name, axis in found if axis == "x" and (name, "y") in found}
    if len(objects) != 1:
        return {}
    return {axis: [((0, 0), index)] for (name, axis), index in found.items() if name in objects}


def _unit_rank(unit: str) -> int:
    """Of x in pixels and x in µm the second is the more useful, and ``x (error)`` the least."""
    # x_m and x_in are rarely in metres and inches, so they do not outrank a plain x.
    if unit in (units.UNKNOWN, units.PIXEL, units.FRAME, "m", "inch"):
        return 1
    return 0 if units.is_length(unit) or units.is_time(unit) else 2


def counts_from_one(headers: Sequence[str], frame_column: int) -> bool:
    """ImageJ numbers its slices from 1, and Imaris its time points."""
    return program_of(headers).meaning(headers[frame_column]) in ("slicen", "sliceno", "slice")


def guess_columns(headers: Sequence[str]) -> dict[str, int]:
    """Columns under one header count as one: whether they agree is seen when they are read."""
    return {
        role: found[0]
        for role, found in candidates(headers).items()
        if len({headers[index] for index in found}) == 1
    }


def missing_roles(headers: Sequence[str], roles: Mapping[str, int]) -> list[str]:
    needed = ("track_id", "x") if _has_one_axis(headers, roles) else ("track_id", "x", "y")
    missing = [role for role in needed if role not in roles]
    return missing if "frame" in roles or "t" in roles else [*missing, "frame or t"]


def _has_one_axis(headers: Sequence[str], roles: Mapping[str, int]) -> bool:
    """Not for an x whose y is missing, nor if a y could hide under a name that we do not know."""
    if "x" not in roles or "z" in roles or "y" in candidates(headers):
        return False
    others = [header for index, header in enumerate(headers) if index not in roles.values()]
    if is_our_export(headers) or program_of(headers) is PYLAKE:
        return True
    x, unit = name_of(headers[roles["x"]]), unit_of(headers[roles["x"]])
    alike = [each for each in others if unit_of(each) == unit and name_of(each) not in _ALONG]
    return x in _ALONG and not (alike if unit else any(others))


def checked_mapping(columns: Mapping[str, str] | None) -> dict[str, str]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise ShotrError('Give the columns by role, as in {"track_id": "cell", "x": "east"}.')
    for role in columns:
        if role not in ROLES:
            raise ShotrError(f"{quoted(role)} is no role for a column. Use {', '.join(ROLES)}.")
    return {role: "" if header is None else str(header) for role, header in columns.items()}


def choose_columns(name: str, headers: Sequence[str], mapping: Mapping[str, str]) -> dict[str, int]:
    """The column of each role: the user's choice where there is one, and a guess elsewhere."""
    shown = distinct_headers(headers)
    folded = [header.casefold() for header in shown]
    chosen, problems = {}, []
    for role, header in mapping.items():
        wanted = header.strip()
        if wanted in shown:
            chosen[role] = shown.index(wanted)
        elif folded.count(wanted.casefold()) == 1:
            chosen[role] = folded.index(wanted.casefold())
        elif wanted.isdecimal() and 1 <= int(wanted) <= len(headers):
            chosen[role] = int(wanted) - 1
        elif wanted:
            problems.append(f"has no column {quoted(header)}")
    if len(set(chosen.values())) < len(chosen):
        problems.append("cannot use one column for two roles")

    free = ["" if index in chosen.values() else header for index, header in enumerate(headers)]
    claims = {
        role: found
        for role, found in candidates(free, program_of(headers)).items()
        if role not in mapping
    }
    for role, found in claims.items():
        if len(found) == 1:
            chosen[role] = found[0]
        else:
            both = " and ".join(quoted(shown[index]) for index in found[:3])
            problems.append(f"has several columns that could be {role}: {both}")
    missing = missing_roles(headers, chosen)
    if mapping.get("y") == "" and "z" not in chosen:
        missing = [role for role in missing if role != "y"]
    # A table may be of one track, if no column is left that could hold IDs or the user says so.
    unused = len(headers) - len(chosen) - (program_of(headers) in NAPARI)
    if missing == ["track_id"] and ("track_id" in mapping or not unused):
        missing = []
    if missing and not any(headers):
        problems.append("has no header")
    elif missing == ["y"]:
        problems.append("has no column that is clearly y (for one dimension, give y as empty)")
    elif missing:
        problems.append(f"has no column that is clearly {', '.join(missing)}")
    if problems:
        raise unclear_columns(f"{name} {problems[0]}.", headers, chosen)
    return chosen


def unclear_columns(
    problem: str, headers: Sequence[str], guess: Mapping[str, int]
) -> UnclearColumns:
    shown = distinct_headers(headers)
    return UnclearColumns(
        problem, shown, {role: shown[guess[role]] for role in ROLES if role in guess}
    )
