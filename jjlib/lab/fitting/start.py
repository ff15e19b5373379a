"""Where a fit starts: a coarse scan for the gap edges, and sets of channels."""

import itertools

import numpy as np
from scipy.stats import qmc

from ..._core.arrays import Real
from ..measurement import Measurement
from .models import LEAST_TRANSPARENCY, Circuit, Guess

BLUR = 0.06  # The scan's templates are smeared by this many Δ, to meet edges between its steps.


def scan(data: Measurement, table: Circuit, known: Guess, unknown: set[str]) -> list[Guess]:
    """Rough barriers that resemble the data, best first, each with a different gap.

    The gap, the offset and the series resistance are tried on a grid, and what is linear is fitted.
    A point may lie on the curve or on a supercurrent branch, and a stray one has a bounded cost.
    """
    volts, amperes = data.voltage, data.current
    span, scale = float(np.ptp(volts)), np.abs(amperes).max()
    reach = span / 2 if volts[0] < 0 < volts[-1] else 0
    gaps = np.geomspace(
        max(reach, np.abs(volts - known.offset).max()) / 1.3, max(reach, span / 2) / 40, 48
    )
    ohms = span / np.ptp(amperes) * np.array([0, 0.15, 0.3, 0.5, 0.7])
    sizes = np.append(np.linspace(0, 4, 201), 1000)
    shapes = []
    for transparency in (LEAST_TRANSPARENCY, 0.3, 0.6, 0.85):
        unit = Guess((transparency,), 1.0, known.gamma, 1.0, BLUR)
        shapes.append((transparency, table(unit, sizes)[0]))

    rows = []
    for gap in gaps if "gap" in unknown else [known.gap]:
        offsets = np.array([known.offset])
        if "offset" in unknown:  # Only an offset with a gap edge on each side can be found so.
            low, high = max(volts[0] + 2.1 * gap, -8 * gap), min(volts[-1] - 2.1 * gap, 8 * gap)
            offsets = np.append(offsets, np.arange(low, high, 0.15 * gap))
        trials = []
        for series, (transparency, shape) in itertools.product(
            ohms if "series" in unknown else [known.series], shapes
        ):
            inner = (volts - offsets[:, None] - series * amperes) / gap
            curve = np.sign(inner) * np.interp(np.abs(inner), sizes, shape)
            costs, weights = _linear_fit(
                inner, curve, amperes / scale, span / gap, "shunt" in unknown
            )
            best = int(np.argmin(costs))
            normal, shunt = weights[best] * scale / gap
            found = {"gap": gap, "series": series, "offset": offsets[best], "shunt": shunt}
            found["smearing"] = BLUR * gap
            guess = known._replace(transparency=(transparency,), conductance=normal)
            trials.append(
                (costs[best], guess._replace(**{n: found[n] for n in unknown & set(found)}))
            )
        rows.append(min(trials))
    distinct: list[Guess] = []
    for _, guess in sorted(rows):
        if all(abs(np.log(guess.gap / other.gap)) > 0.2 for other in distinct):
            distinct.append(guess)
    return distinct[:4]


def _linear_fit(
    inner: Real, curve: Real, current: Real, span: float, shunt: bool
) -> tuple[Real, Real]:
    """For each row, the cost and the weights of `curve` and of a shunt, neither negative."""
    used = 1.0 * (np.abs(inner) > 0.3)
    for _ in range(2):
        cc, ci, ii, cy, iy = (
            (used * x * y).sum(axis=1) + 1e-12
            for x, y in [
                (curve, curve),
                (curve, inner),
                (inner, inner),
                (curve, current),
                (inner, current),
            ]
        )
        ohmic = shunt * np.clip((cc * iy - ci * cy) / (cc * ii - ci**2 + 1e-9), 0, np.abs(iy / ii))
        normal = np.maximum((cy - ohmic * ci) / cc, 0.01 * np.abs(cy / cc))
        misses = (normal[:, None] * curve + ohmic[:, None] * inner - current) ** 2
        used = used / (1 + misses / 0.03**2)
    branch = np.where(np.abs(current) < 2.5 * normal[:, None], (3 * inner / span) ** 2, np.inf)
    costs = np.log1p(np.minimum(misses, branch + 0.005**2) / 0.01**2).mean(axis=1)
    return costs, np.column_stack([normal, ohmic])


def channel_sets(total: float, count: int, starts: int) -> list[tuple[float, ...]]:
    """Different ways to share the transparency `total` among `count` channels."""
    shapes = [np.linspace(1.5, 0.5, count), *(0.1 + qmc.Halton(count, seed=0).random(starts - 1))]
    return [parted(total * shape / shape.sum()) for shape in shapes[: starts if count > 1 else 1]]


def parted(transparencies: Real | tuple[float, ...]) -> tuple[float, ...]:
    """Equal channels are a saddle from which least squares cannot move, so part them a little."""
    values = (
        np.sort(np.clip(transparencies, 1e-5, 0.99))
        * np.linspace(1, 0.98, len(transparencies))[::-1]
    )
    return tuple(values.tolist())
