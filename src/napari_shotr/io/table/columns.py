"""What the headers of a table mean: the role of each column, and its unit."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from napari_shotr import units
from napari_shotr.errors import ShotrError
from napari_shotr.io.wording import quoted

ROLES = ("track_id", "frame", "t", "x", "y", "z")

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
        "tracknum tracknumber trackindex tid trackletid trajectorynumber particlenumber",
        "trackname tracklabel cellid cell objectid object vesicle vesicleid",
        "id",
        "label",
    ),
    "frame": (
        "frame",
        "frames framen frameno framenr framenum framenumber frameid frameindex frameidx",
        "slicen sliceno slice timepoint timeindex",
    ),
    "t": ("positiont", "t time", "timestamp elapsedtime elapsed seconds"),
    **{axis: tuple(tier.format(axis) for tier in _AXIS_NAMES) for axis in "xyz"},
}
_ROLE_OF = {
    name: (role, tier)
    for role, tiers in _NAMES.items()
    for tier, names in enumerate(tiers)
    for name in names.split()
}
_BRACKETED = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:[ _]in)?[ _/.,-]+([^ _/.,-]+)\.?")
_LONGEST_HEADER = 80


class UnclearColumns(ShotrError):
    """The columns of a table cannot be guessed. ``guess`` holds the roles that could be."""

    def __init__(self, message: str, headers: Sequence[str], guess: Mapping[str, str]) -> None:
        super().__init__(message)
        self.headers = list(headers)
        self.guess = dict(guess)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.headers, self.guess)


@lru_cache(maxsize=4096)
def _name_and_unit(header: str) -> tuple[str, str | None]:
    name, unit = header.strip()[:_LONGEST_HEADER], None
    if (match := _BRACKETED.fullmatch(name)) or (
        (match := _SUFFIXED.fullmatch(name)) and is_known_unit(units.canonical_unit(match[2]))
    ):
        name, unit = match[1], units.canonical_unit(match[2])
    return re.sub("[^a-z0-9]", "", name.lower()), unit


def name_of(header: str) -> str:
    """The header without its unit, case, spaces and signs: ``Track n°`` is ``trackn``."""
    return _name_and_unit(header)[0]


def unit_of(header: str) -> str | None:
    """The unit in ``x (µm)``, ``X [um]`` or ``time_s``."""
    name, unit = _name_and_unit(header)
    return units.SECOND if name == "seconds" else unit


def is_known_unit(unit: str) -> bool:
    return units.is_length(unit) or units.is_time(unit) or unit in (units.PIXEL, units.FRAME)


def find_column(headers: Sequence[str], *names: str) -> int | None:
    found = [name_of(header) for header in headers]
    return next((found.index(name) for name in names if name in found), None)


def candidates(headers: Sequence[str]) -> dict[str, list[int]]:
    """For each role that has any, the columns with the best claim to it."""
    claims: dict[str, dict[tuple[int, bool], list[int]]] = {}
    is_trackmate = find_column(headers, "positiont") is not None
    for index, header in enumerate(headers):
        name, unit = name_of(header), unit_of(header) or units.UNKNOWN
        # TrackMate's ID and LABEL are the spot's.
        if name not in _ROLE_OF or (is_trackmate and name in ("id", "label")):
            continue
        role, tier = _ROLE_OF[name]
        if role == "t" and unit == units.FRAME and not is_trackmate:
            role, tier = "frame", len(_NAMES["frame"])
        elif role == "frame" and units.is_time(unit):
            role, tier = "t", len(_NAMES["t"])
        # Of x in pixels and x in µm, the calibrated one is the more useful.
        calibrated = units.is_length(unit) or units.is_time(unit)
        claims.setdefault(role, {}).setdefault((tier, not calibrated), []).append(index)
    return {role: ranked[min(ranked)] for role, ranked in claims.items()}


def guess_columns(headers: Sequence[str]) -> dict[str, int]:
    return {role: found[0] for role, found in candidates(headers).items() if len(found) == 1}


def missing_roles(roles: Mapping[str, int]) -> list[str]:
    missing = [role for role in ("track_id", "x", "y") if role not in roles]
    return missing if "frame" in roles or "t" in roles else [*missing, "frame or t"]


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
        elif wanted:
            problems.append(f"has no column {quoted(header)}")
    if len(set(chosen.values())) < len(chosen):
        problems.append("cannot use one column for two roles")

    free = ["" if index in chosen.values() else header for index, header in enumerate(headers)]
    claims = {role: found for role, found in candidates(free).items() if role not in mapping}
    for role, found in claims.items():
        if len(found) == 1:
            chosen[role] = found[0]
        else:
            both = " and ".join(quoted(shown[index]) for index in found[:3])
            problems.append(f"has several columns that could be {role}: {both}")
    if missing := missing_roles(chosen):
        problems.append(f"has no column that is clearly {', '.join(missing)}")
    if problems:
        raise unclear_columns(f"{name} {problems[0]}.", headers, chosen)
    return chosen


def unclear_columns(
    problem: str, headers: Sequence[str], guess: Mapping[str, int]
) -> UnclearColumns:
    shown = distinct_headers(headers)
    listed = ", ".join(map(quoted, shown[:20])) + (", …" if len(shown) > 20 else "")
    return UnclearColumns(
        f"{problem} Its columns are {listed}. Say which is which; on the command line, with "
        "--columns track_id=NAME,frame=NAME,x=NAME,y=NAME.",
        shown,
        {role: shown[guess[role]] for role in ROLES if role in guess},
    )


def distinct_headers(headers: Sequence[str]) -> list[str]:
    """Headers by which a user can name every column, blank and repeated ones included."""
    shown: dict[str, None] = {}
    for number, header in enumerate(headers, 1):
        name = header or f"column {number}"
        while name in shown:
            name += f" (column {number})"
        shown[name] = None
    return list(shown)
