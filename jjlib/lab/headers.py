"""What a column's heading says about its quantity and unit."""

import re
from typing import NamedTuple

from . import table

_PREFIXES = {
    **{"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "mu": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15},
    **{"milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12},
}
_UNITS = {"voltage": "v|volts?", "current": "a|amps?|amperes?"}
_NAMES = {"voltage": "v|u|volts?|voltage|spannung", "current": "i|amps|curr|current|strom"}
_PLAIN = "dc|sd|ds|bias|meas|measured|sample|junction|jj"  # Words that leave the meaning alone.
_LOOSE_PREFIX = re.compile(r"(?<=[\s_-])([mμunpf]|mu|milli|micro|nano|pico)[\s_-]+(?=[va][a-z]*$)")
_ANNOTATED = re.compile(r"(.*?)[(\[{<]([^()\[\]]*)[)\]}>]\W*")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/_,:-]\s*|\s+)([^\s/_,:-]+)")


class Heading(NamedTuple):
    """`rank` is 2 for a heading that names the quantity, 1 for one that only hints at it."""

    rank: int
    scale: float | None


def unit_scale(text: str, quantity: str) -> float | None:
    """The SI value of a unit such as "µV". Case is ignored: no junction sees megavolts."""
    plain = re.sub(r"[\s\\${}()\[\]]", "", text.lower())
    match = re.fullmatch(f"(.*?)(?:{_UNITS[quantity]})", plain)
    return _PREFIXES.get(match[1]) if match else None


def read_heading(text: str, quantity: str) -> Heading:
    name, scale = _LOOSE_PREFIX.sub(r"\1", text.lower().strip()), None
    if match := _ANNOTATED.fullmatch(name):
        name, scale = match[1], unit_scale(match[2], quantity)
        if any(unit_scale(match[2], other) for other in _UNITS if other != quantity):
            return Heading(0, None)
    elif (match := _SUFFIXED.fullmatch(name)) and (scale := unit_scale(match[2], quantity)):
        name = match[1]
    elif name != "v" and (scale := unit_scale(name, quantity)):  # A lone V is a name, not a unit.
        return Heading(1, scale)
    letters = re.sub(r"[\W_]", "", name)
    if re.fullmatch(f"({_PLAIN})*({_NAMES[quantity]})({_PLAIN})*", letters):
        return Heading(2, scale)
    return Heading(int(scale is not None or quantity in name), scale)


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
