"""The models. Each subclass of `FitModel` in these modules that sets `name` is registered."""

from ..model import NAMES
from . import andreev, barriers, links

__all__ = ["NAMES", "andreev", "barriers", "links"]
