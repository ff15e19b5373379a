"""SI prefixes, for text and for the axes of figures."""

import math

_PREFIXES = {-5: "f", -4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def prefixed_unit(size: float) -> tuple[float, str]:
    """The power of 1000 below `size`, and its prefix."""
    if not 0 < size < math.inf:
        return 1.0, ""
    power = math.floor(math.log10(size) / 3)
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return 1000.0**power, _PREFIXES[power]


def axis_unit(size: float, unit: str) -> tuple[float, str]:
    """The same for a figure, where the whole symbol is wanted and "µ" can be written."""
    scale, prefix = prefixed_unit(size)
    return scale, prefix.replace("u", "µ") + unit


def with_prefix(value: float, unit: str) -> str:
    scale, prefix = prefixed_unit(abs(value))
    return f"{value / scale:.3g} {prefix}{unit}"
