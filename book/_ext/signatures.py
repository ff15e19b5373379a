"""Keep what Python generates, and no reader needs, off the API page."""

import dataclasses
import math
from typing import Any

ANGLES = {"2*pi": 2 * math.pi, "pi/2": math.pi / 2, "pi/4": math.pi / 4}


def _skip_field(app: Any, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """The fields of a named tuple are described in its own docstring."""
    generated = str(getattr(member, "__doc__", "")).startswith("Alias for field number")
    return True if generated else None


def _tidy(
    app: Any, what: str, name: str, member: Any, options: Any, signature: str | None, result: Any
) -> tuple[str, Any]:
    """Show no arguments for a protocol, or for a result, which only jjlib constructs."""
    is_result = dataclasses.is_dataclass(member) and "Parameters\n" not in str(member.__doc__)
    if not signature or is_result or signature == "(*args, **kwargs)":
        return "", result
    for text, angle in ANGLES.items():
        signature = signature.replace(repr(angle), text)
    return signature, result


def setup(app: Any) -> dict[str, bool]:
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-skip-member", _skip_field)
    app.connect("autodoc-process-signature", _tidy)
    return {"parallel_read_safe": True}
