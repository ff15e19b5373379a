"""What a column's heading says about its quantity and unit."""

import re
import unicodedata
from typing import NamedTuple

from scipy import constants

from . import table

_PREFIXES = {
    **{"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "mu": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15},
    **{"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12},
}
_UNITS = {"conductance": "s|siemens|mho|a/v", "resistance": "ω|ohms?|v/a"}
_UNITS |= {"voltage": "v|volts?", "current": "a|amps?|amperes?"}
_NAMES = {
    "voltage": "v|u|volts?|voltage|spannung",
    "current": "i|amps|curr|current|strom|excitation",
    "conductance": "didv|didu|g|cond|conductance",
    "resistance": "dvdi|dudi|r|rd|res|resistance|resistivity",
}
_OTHER_UNITS = re.compile(r"[kmμun]?(t|k|g|oe|m|hz|w|dbm?|f|sec|min|deg|rad|°c?|%|a\.?u\.?|arb.*)")
_QUANTA = {"g0": 2, "2e2/h": 2, "e2/h": 1}  # in e²/h
_SLOPE_WORDS = "lockin|li|lia|diff|differential|ac|x"
_SIDE_CHANNEL = re.compile(r"(?<![a-z])(li|lia|lock.?in|demod|gate|heater|[xy])(?![a-z])")
_BACKWARD = re.compile(
    r"[\s_(\[-]*(?<![a-z])(bwd|bw|backwards?|back|retrace|reverse|down)(?![a-z])[)\]]?"
)
_FORWARD = re.compile(r"[\s_(\[-]*(?<![a-z])(fwd|fw|forwards?|trace|up)(?![a-z])[)\]]?")
_BRIDGE = re.compile(r"bridge[\s_]*\d*")
_DIFFERENTIAL = re.compile(r"d[iuv]\W?d[iuv]|diff|lock.?in|(?<![a-z])(ac|lia?|rd|x)(?![a-z])")
_STATIC = re.compile(r"bridge|resistivity|static|(?<![a-z])(dc|[uv]\s*/\s*i|i\s*/\s*[uv])(?![a-z])")
_PLAIN = "dc|sd|ds|bias|calc|meas|measured|sample|junction|jj|tip"  # These change no meaning.
_LOOSE_PREFIX = re.compile(r"(?<=[\s_-])([mμunpf]|mu|milli|micro|nano|pico)[\s_-]+(?=[va][a-z]*$)")
_ANNOTATED = re.compile(r"(.*?)[(\[{<]([^()\[\]]*)[)\]}>]\W*")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/_,:-]\s*|\s+)([^\s/_,:-]+)")


class Heading(NamedTuple):
    """`rank` is 2 for a heading that names the quantity, 1 for one that only hints at it.

    `foreign` is a unit that it states and that belongs to another quantity.
    """

    rank: float
    scale: float | None
    foreign: str = ""


def unit_scale(text: str, quantity: str) -> float | None:
    """The SI value of a unit such as "µV". Case is ignored except in MΩ: there are no megavolts."""
    cased = re.sub(r"[\s\\${}()\[\]^_]", "", unicodedata.normalize("NFKC", text))
    plain = cased.lower()
    if quantity == "conductance" and plain in _QUANTA:
        return _QUANTA[plain] * constants.e**2 / constants.h
    if quantity in ("conductance", "resistance") and plain.count("/") == 1:
        kinds = ("current", "voltage") if quantity == "conductance" else ("voltage", "current")
        top, bottom = map(unit_scale, plain.split("/"), kinds)
        return top / bottom if top and bottom else None
    if not (match := re.fullmatch(f"(.*?)(?:{_UNITS[quantity]})", plain)):
        return None
    if quantity == "resistance" and (cased[0] == "M" or match[1] in ("k", "g")):
        return {"k": 1e3, "m": 1e6, "g": 1e9}.get(match[1])
    return _PREFIXES.get(match[1])


def direction_free(text: str) -> tuple[str, bool]:
    """A heading without the word for its sweep's direction, and whether that was backwards."""
    plain = _FORWARD.sub("", _BACKWARD.sub("", text.lower()))
    return re.sub(r"\s+", "", plain), bool(_BACKWARD.search(text.lower()))


def read_heading(text: str, quantity: str) -> Heading:
    name = _FORWARD.sub("", _BACKWARD.sub("", text.lower().strip()))
    name, unit = _LOOSE_PREFIX.sub(r"\1", name), ""
    suffixed = _SUFFIXED.fullmatch(name)
    if match := _ANNOTATED.fullmatch(name):
        name, unit = match.groups()
    elif suffixed and any(unit_scale(suffixed[2], kind) for kind in _UNITS):
        name, unit = suffixed.groups()
    elif name != "v" and quantity in ("voltage", "current") and unit_scale(name, quantity):
        return Heading(1, unit_scale(name, quantity))  # A lone V is a name, not a unit.
    if unit and (start := text.lower().rfind(unit)) >= 0:
        unit = text[start : start + len(unit)]
    scale = unit_scale(unit, quantity) if unit else None
    known = any(unit_scale(unit, kind) for kind in _UNITS) or _OTHER_UNITS.fullmatch(unit.lower())
    if unit and scale is None and known:
        return Heading(0, None, unit)
    letters = re.sub(r"[\W_]", "", _BRIDGE.sub("", name))
    if quantity in ("conductance", "resistance"):
        words = f"({_PLAIN}|{_SLOPE_WORDS})*"
        named = re.fullmatch(f"{words}({_NAMES[quantity]}){words}", letters)
        return Heading(2 if named else int(scale is not None and unit not in ("s", "ms")), scale)
    if re.search("d[iuv]d[iuv]", letters):
        return Heading(0, scale)
    if re.fullmatch(f"({_PLAIN})*({_NAMES[quantity]})({_PLAIN})*", letters):
        return Heading(2, scale)
    if scale and "bias" in letters and re.fullmatch(f"({_PLAIN})+", letters):
        return Heading(1.5, scale)
    hinted = scale is not None or quantity in name
    return Heading(hinted * (0.5 if _SIDE_CHANNEL.search(name) else 1), scale)


def is_differential(heading: str) -> bool | None:
    """Whether a resistance or conductance is a slope or a ratio, or None if it does not say."""
    name = heading.lower()
    return True if _DIFFERENTIAL.search(name) else False if _STATIC.search(name) else None


def block_headings(lines: list[str]) -> list[str]:
    """Headings from comments that describe one column after another, as "# Column 1:" does."""
    headings: list[str] = []
    for line in lines:
        if match := re.fullmatch(
            r"[#%]\s*Col(?:umn|\.)?\s*(\d+)\b\s*[:=.)-]?\s*(.*)", line.strip(), re.I
        ):
            if int(match[1]) == len(headings) + 1:
                headings.append(match[2])
        elif headings and (
            match := re.fullmatch(r"[#%]\s*(name|label|units?)\s*[:=]\s*(.+)", line.strip(), re.I)
        ):
            is_name = not match[1].lower().startswith("unit")
            headings[-1] = match[2] if is_name else f"{headings[-1]} [{match[2]}]"
    return headings


def heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    """A header line's cells. It may be commented out, or be spaced unlike its data."""
    line = line.strip(" ").lstrip("#%!/* ")
    words = re.findall(r"""[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]]|\s+/\s+\S+|\s+in\s+\S+)?|\S+""", line)
    others = [table.split(line, other) for other in table.DELIMITERS if other != " "]
    bracketed = re.split(r"(?<=[)\]])\s+", line.strip())
    spaced = [re.split(r"\s{2,}|\t", line.strip()), words, bracketed, table.split(line, " ")]
    own = table.split(line, delimiter)
    ways = [*others, *spaced] if delimiter == " " else [own, *others]
    fitting = next(
        (cells for cells in ways if len(cells) == width), words if delimiter == " " else own
    )
    return [cell.strip("\"' ") for cell in fitting]
