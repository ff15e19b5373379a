"""Checks on input, and the warnings that flag a doubtful result."""

import math
import numbers
import os
import reprlib
import sys
import warnings
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import Real


class ConvergenceWarning(UserWarning):
    """A result missed its tolerance, or an expansion was used where it fails."""


def warn(message: str) -> None:
    """Raise a `ConvergenceWarning` that points at the caller's line outside jjlib."""
    package = str(Path(__file__).parents[1]) + os.sep
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


def listed(values: Real, most: int = 5) -> str:
    """A few of `values`, for a message."""
    more = f" and {len(values) - most} more" if len(values) > most else ""
    return ", ".join(f"{value:.6g}" for value in values[:most]) + more


def _interval(low: float, high: float, above: bool) -> str:
    left = "(" if above or math.isinf(low) else "["
    right = ")" if math.isinf(high) else "]"
    return f"{left}{low:g}, {high:g}{right}"


def _scalar(value: Any) -> Any:
    """A 0-d array, of NumPy or xarray, as the number in it."""
    return np.asarray(value).item() if getattr(value, "ndim", None) == 0 else value


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """Return `value` as a finite float in [low, high], or in (low, high] if `above`."""
    value = _scalar(value)
    message = f"{name} must be a number in {_interval(low, high, above)}, got "
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message + reprlib.repr(value))
    result = float(value)
    high_enough = result > low if above else result >= low
    if not (math.isfinite(result) and high_enough and result <= high):
        raise ValueError(message + str(value))
    return result


def integer(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int in [low, high]."""
    value = _scalar(value)
    message = f"{name} must be an integer in [{low}, {high}], got {reprlib.repr(value)}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(message)
    if not low <= int(value) <= high:
        raise ValueError(message)
    return int(value)


def even_order(order: Any) -> int:
    """Return a power of T/ζ that the current contains."""
    if integer("order", order, 2, 20) % 2:
        raise ValueError(f"order must be an even integer in [2, 20], got {order}")
    return int(order)


def array(
    name: str, values: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> Real:
    """Return a float copy of `values`, of any shape, each checked like a `number`."""
    message = f"{name} must be numbers in {_interval(low, high, above)}, got "
    try:
        raw = np.asarray(values)
    except ValueError:  # Rows of unequal length.
        raise TypeError(message + reprlib.repr(values)) from None
    if raw.dtype.kind not in "iuf":  # Integers, unsigned ones or floats.
        raise TypeError(message + reprlib.repr(values))
    result = raw.astype(float)
    high_enough = result > low if above else result >= low
    good = np.isfinite(result) & high_enough & (result <= high)
    if not good.all():
        raise ValueError(message + str(result[~good][0]))
    return result


def vector(
    name: str, values: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> Real:
    """Like `array`, for one number or a flat, non-empty list; the result is 1-D."""
    result = np.atleast_1d(array(name, values, low, high, above=above))
    if result.ndim != 1 or result.size == 0:
        raise ValueError(
            f"{name} must be a number or a flat, non-empty list, got shape {result.shape}"
        )
    return result


def values_of(name: str, function: Callable[[Any], Any], at: Real, most: float = math.inf) -> Real:
    """A user's `function` at each of `at`, even if it takes only one number at a time.

    The values are checked like an `array` within ±`most`. A switch such as `t > 0` gives 0 or 1.
    """
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(at))
        except (TypeError, ValueError):
            values = None
        if values is None or values.shape != at.shape:
            values = np.array([function(x) for x in at.ravel().tolist()])
    checked = array(name, 1 * values if values.dtype == bool else values, -most, most)
    if checked.size != at.size:
        raise ValueError(f"{name} must be one number at a time, got shape {checked.shape[1:]}")
    return checked.reshape(at.shape)


def choice(name: str, value: Any, allowed: Collection[Any]) -> None:
    """Require `value` to be one of `allowed`."""
    if isinstance(value, np.ndarray) or value not in list(allowed):
        options = ", ".join(map(repr, allowed))
        raise ValueError(f"{name} must be one of {options}, got {reprlib.repr(value)}")


def instance(name: str, value: Any, kind: type) -> None:
    """Require `value` to be a `kind`."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {reprlib.repr(value)}")


def harmonics(values: Any, highest: int = 2001) -> dict[int, complex]:
    """Return a mapping {odd m: W_m} as a plain dict."""
    message = f"harmonics must map odd integers m, |m| <= {highest}, to finite numbers W_m, got "
    if not isinstance(values, Mapping) or not all(
        isinstance(m, numbers.Integral) and isinstance(w, numbers.Complex)
        for m, w in values.items()
    ):
        raise TypeError(message + reprlib.repr(values))
    if not values or any(
        m % 2 == 0 or abs(m) > highest or not np.isfinite(w) for m, w in values.items()
    ):
        raise ValueError(message + reprlib.repr(values))
    return {int(m): complex(w) for m, w in values.items()}
