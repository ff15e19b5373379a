"""What a curve may be. To add a model, subclass `Model` or `GapModel`, and list it here."""

from ..values import Setup
from .andreev import MOST_CHANNELS, Contact, Diffusive, TransparentBarrier
from .barriers import Barrier, NormalLead, TwoGaps
from .base import Model, Resistor
from .links import Hysteretic, Overdamped

__all__ = ["MOST_CHANNELS", "NAMES", "Model", "Resistor", "all_models"]

_QUICK: list[type[Model]] = [Overdamped, Hysteretic, Barrier, NormalLead, TwoGaps]
_NAMED: list[type[Model]] = [*_QUICK, TransparentBarrier, Diffusive, Contact]
NAMES = tuple(dict.fromkeys(name for model in _NAMED for name in (model.kind, model.name)))


def all_models(setup: Setup) -> list[Model]:
    """Cheapest first."""
    counts = [setup.channels] if setup.channels else range(1, MOST_CHANNELS + 1)
    models = [model(setup) for model in _QUICK]
    models += [TransparentBarrier(setup, "voltage"), Diffusive(setup, "voltage")]
    models += [Contact(setup, "voltage", count) for count in counts]
    models += [Diffusive(setup, "current"), TransparentBarrier(setup, "current")]
    return models + [Contact(setup, "current", count) for count in counts]
