"""Units as microscopy files spell them, and conversion between them.

pint is not used here: it rejects ImageJ's spellings, reads ``px`` as a CSS pixel, and takes longer
to load than a small file takes to analyse.
"""

import re

from napari_shotr.errors import ShotrError

PIXEL = "pixel"
FRAME = "frame"
UNKNOWN = "unknown"
MICROMETRE = "µm"
SECOND = "s"

MICROMETRES_PER = {
    "Å": 1e-4,
    "nm": 1e-3,
    MICROMETRE: 1.0,
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
    "inch": 25400.0,
}
SECONDS_PER = {"µs": 1e-6, "ms": 1e-3, SECOND: 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}

_SPELLINGS = {
    "Å": "å angstrom ångström angström \ufffdð",
    "nm": "nanometer nanometre",
    MICROMETRE: "um micron micrometer micrometre µmeter µmetre ㎛",
    "mm": "millimeter millimetre",
    "cm": "centimeter centimetre",
    "m": "meter metre",
    "inch": "inche in",
    "µs": "us µsec usec microsecond",
    "ms": "msec millisec millisecond",
    SECOND: "sec second",
    "min": "minute",
    "h": "hr hour",
    "day": "d",
    PIXEL: "px pix pxl voxel",
    FRAME: "slice",
    UNKNOWN: "dimensionless",
}
_CANONICAL = {
    spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())
}

_ESCAPE = re.compile(r"\\+u([0-9a-fA-F]{4})")
# The micro sign, the Greek letter, and either read in the wrong code page: from UTF-8, Shift-JIS,
# GBK, EUC-KR, Big5 or DOS.
_MICRO = re.compile(r"^([â¬]?µ|\u03bc|î¼|ƒê|¦ì|¥ì|£g|æ|ï¿½|[?\ufffd]{1,2})(?=[ms])")


def canonical_unit(text: str | None) -> str:
    """Our spelling of a unit: ``microns`` is ``µm``. Any other text comes back as it is."""
    # ImageJ escapes every letter beyond ASCII.
    written = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text or "")
    written = written.strip().strip("()[]").strip()
    if not written:
        return UNKNOWN
    key = _MICRO.sub("µ", written.lower()).rstrip(".")
    return _CANONICAL.get(key) or _CANONICAL.get(key.removesuffix("s")) or written


def is_length(unit: str) -> bool:
    return unit in MICROMETRES_PER


def is_time(unit: str) -> bool:
    return unit in SECONDS_PER


def is_known(unit: str) -> bool:
    return is_length(unit) or is_time(unit) or unit in (PIXEL, FRAME)


def conversion_factor(source: str, target: str) -> float:
    """What to multiply a value in ``source`` by to have it in ``target``."""
    if source == target:
        return 1.0
    for sizes in (MICROMETRES_PER, SECONDS_PER):
        if source in sizes and target in sizes:
            return sizes[source] / sizes[target]
    raise ShotrError(
        f"Values in {source} cannot be converted to {target}. "
        "Give the pixel size and the frame interval of the movie."
    )
