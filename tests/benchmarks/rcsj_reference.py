"""Solutions of β φ'' + φ' + f(φ) = i + a sin(ωt) + noise that share no code with jjlib.

The units are I_c, I_c·R and ħ/(2e·I_c·R), and θ is kT/E_J. A voltage comes with its own error.
The stepper is Dormand and Prince's 5(4) pair. Noise is treated by matrix continued fractions:
H. Risken, The Fokker-Planck Equation, chapters 9 and 11.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

TOLERANCE = 1e-9  # On the phase per unit of time, and so the error of a step as a current.
STEP_BUDGET = 150_000  # After so many steps, a rotation number keeps the bracket that it has.
ROUNDING = 1e-12

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Point(NamedTuple):
    """f is one channel of transparency `tau` over its I_c, plus three further harmonics."""

    current: float = 0.0
    amplitude: float = 0.0
    frequency: float = 1.0
    beta: float = 0.0
    theta: float = 0.0
    tau: float = 0.0
    sin_double: float = 0.0
    cos_double: float = 0.0
    sin_half: float = 0.0

    @property
    def is_custom(self):
        return bool(self.sin_double or self.cos_double or self.sin_half)

    @property
    def is_sine(self):
        return not (self.tau or self.is_custom)

    @property
    def period(self):
        return (4 if self.sin_half else 2) * math.pi

    def at(self, current):
        return self._replace(current=float(current))


@njit
def relation(phase, p):
    value = math.sin(phase)
    if p.tau:
        level = math.sqrt(1 - p.tau + p.tau * math.cos(phase / 2) ** 2)
        value *= (1 + math.sqrt(1 - p.tau)) / (2 * level)
    if p.sin_double or p.cos_double:
        value += p.sin_double * math.sin(2 * phase) + p.cos_double * math.cos(2 * phase)
    if p.sin_half:
        value += p.sin_half * math.sin(phase / 2)
    return value


@njit
def advance(p, phase, speed, duration, tolerance):
    """The phase and its speed after `duration` from t = 0, and the number of steps."""
    rates = np.empty((7, 2))
    longest = min(0.5, 0.5 / p.frequency) if p.amplitude else 0.5
    time, step, steps = 0.0, 0.01, 0
    x, v = phase, speed
    while time < duration:
        step = min(step, longest, duration - time)
        miss_x = miss_v = 0.0
        for stage in range(7):
            x, v = phase, speed
            for earlier in range(stage):
                x += step * _STAGES[stage, earlier] * rates[earlier, 0]
                v += step * _STAGES[stage, earlier] * rates[earlier, 1]
            if stage or not steps:
                force = p.current - relation(x, p)
                if p.amplitude:
                    force += p.amplitude * math.sin(p.frequency * (time + _NODES[stage] * step))
                rates[stage, 0] = v if p.beta else force
                rates[stage, 1] = (force - v) / p.beta if p.beta else 0.0
            miss_x += _ERROR[stage] * rates[stage, 0]
            miss_v += _ERROR[stage] * rates[stage, 1]
        # The floor on the step lets it cross the jump of an open channel's relation.
        miss = step * (abs(miss_x) + p.beta * abs(miss_v)) / (tolerance * max(step, 1e-3))
        if miss <= 1:
            time, phase, speed = time + step, x, v
            rates[0, 0], rates[0, 1] = rates[6, 0], rates[6, 1]
        step *= min(4.0, max(0.2, 0.85 * (miss + 1e-10) ** -0.2))
        steps += 1
    return phase, speed, steps


@njit
def _monodromy(p):
    """Classical Runge-Kutta for the linear system whose polar angle is φ/2 if f is a sine."""
    period = 2 * math.pi / p.frequency
    steps = 400 + int(100 * period * (1 + abs(p.current) + p.amplitude))
    h = period / steps
    first, second, angle = 1 + 0j, 1j, 0.0
    for n in range(steps):
        start = 1j * (p.current + p.amplitude * math.sin(p.frequency * h * n))
        middle = 1j * (p.current + p.amplitude * math.sin(p.frequency * h * (n + 0.5)))
        end = 1j * (p.current + p.amplitude * math.sin(p.frequency * h * (n + 1)))
        moved = _linear_step(first, h, start, middle, end)
        angle += (moved / first).imag  # Good enough to count the whole turns.
        first, second = moved, _linear_step(second, h, start, middle, end)
    return first.real, second.real, first.imag, second.imag, angle


@njit
def _linear_step(z, h, start, middle, end):
    k1 = (start * z + z.conjugate()) / 2
    k2 = (middle * (z + h / 2 * k1) + (z + h / 2 * k1).conjugate()) / 2
    k3 = (middle * (z + h / 2 * k2) + (z + h / 2 * k2).conjugate()) / 2
    k4 = (end * (z + h * k3) + (z + h * k3).conjugate()) / 2
    return z + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def sine_rotation(p):
    """V/ω for a sine with no capacitor, whose Poincaré map is a Möbius map."""
    a, b, c, d, angle = _monodromy(p)
    turn = math.copysign(math.sqrt(max(0, -b * c - (a - d) ** 2 / 4)), c)
    part = math.atan2(turn, (a + d) / 2) / math.pi
    return part + 2 * round((angle / math.pi - part) / 2)


@njit
def _least_gain(p, turns, periods, period, sign):
    """The least, over all starts, of sign·(the phase gained in `periods`, less `turns`)."""
    best, least, reach = 0.0, np.inf, period / 2
    duration = periods * 2 * math.pi / p.frequency
    for _ in range(7):
        for start in best + reach * np.linspace(-1.0, 1.0, 8):
            gain = sign * (advance(p, start, 0.0, duration, TOLERANCE)[0] - start - turns * period)
            if gain < least:
                best, least = start, gain
        reach *= 2 / 7
    return least


@njit
def _bracket(p, period, budget):
    """Fractions (turns, periods) below and above the rotation number of the circle map.

    The map is monotonic, so an orbit that gains k turns or more in n periods proves k/n.
    """
    phase, whole, periods = 0.0, 0, 0
    low, high = (-(10**6), 1), (10**6, 1)
    while budget > 0:
        phase, _, steps = advance(p, phase, 0.0, 2 * math.pi / p.frequency, TOLERANCE)
        turns = math.floor(phase / period)
        phase, whole, periods = phase - turns * period, whole + turns, periods + 1
        budget -= steps
        if whole * low[1] > low[0] * periods:
            low = whole, periods
        if (whole + 1) * high[1] < high[0] * periods:
            high = whole + 1, periods
    return low, high


def _rotation_bounds(p):
    if p.is_sine:
        return [sine_rotation(p)] * 2
    for turns, periods in _bracket(p, p.period, STEP_BUDGET // 20):
        if periods <= 6 and all(_least_gain(p, turns, periods, p.period, s) < 0 for s in (1, -1)):
            return [turns / periods * p.period / (2 * math.pi)] * 2  # A periodic orbit exists.
    return [k / n * p.period / (2 * math.pi) for k, n in _bracket(p, p.period, STEP_BUDGET)]


def driven_voltage(p):
    """With no capacitor V rises with the current, so two nearby currents bound the steps' error."""
    low = _rotation_bounds(p.at(p.current - TOLERANCE))[0]
    high = _rotation_bounds(p.at(p.current + TOLERANCE))[1]
    return p.frequency * (low + high) / 2, p.frequency * abs(high - low) / 2


def step_edge(p, turns, periods, side):
    """The current at the upper (`side` = 1) or lower (-1) edge of a Shapiro step."""
    voltage = p.frequency * turns / periods * p.period / (2 * math.pi)

    def beyond(current):
        if p.is_sine:
            return math.copysign(1, side * (sine_rotation(p.at(current)) - turns) - 1e-13)
        return _least_gain(p.at(current), turns, periods, p.period, side)

    return brentq(beyond, voltage - 2, voltage + 2, xtol=1e-8)


def peak(p, sign=1):
    """The phase at which sign·f is largest, and f there."""
    if not p.is_custom:
        return sign * math.acos(1 - 2 / (1 + math.sqrt(1 - p.tau))), float(sign)
    near = max(np.linspace(0, p.period, 200), key=lambda x: sign * relation(x, p))
    found = minimize_scalar(lambda x: -sign * relation(x, p), (near - 0.1, near, near + 0.1))
    return found.x, -sign * found.fun


def undriven_voltage(p):
    """With no capacitor, the period is the integral of 1/(i - f)."""
    sign = 1 if p.current > 0 else -1
    top, critical = peak(p, sign)
    if abs(p.current) <= abs(critical):
        return 0.0, 0.0
    near = np.append(-np.logspace(-6, 0, 7), np.logspace(-6, 0, 7))
    points = [*(top + near), top, sign * math.pi, top + 2 * math.pi, top - 2 * math.pi]
    ends = top - p.period / 2 - 0.5, top + p.period / 2 - 0.5
    time, error, *_ = quad(
        lambda x: 1 / (p.current - relation(x, p)),
        *ends,
        points=points,
        epsrel=1e-11,
        limit=400,
        full_output=True,
    )
    return p.period / time, p.period * error / time**2


@njit
def _gains(p, phase, speed, interval, count):
    gains = np.empty(count)
    for n in range(count):
        phase %= 4 * math.pi
        moved, speed, _ = advance(p, phase, speed, interval, 100 * TOLERANCE)
        gains[n], phase = moved - phase, moved
    return gains


def attractor_voltages(p, samples=120):
    """Behind a capacitor: weighted Birkhoff averages from several starts, any of which is right.

    The error is the spread of three stretches, after one that lets the transient die.
    """
    interval = 2 * math.pi / p.frequency
    if not p.amplitude:
        interval = max(3.0, p.beta / 4, 1 / math.sqrt(abs(p.current**2 - 1)))
    place = (np.arange(samples) + 0.5) / samples
    weights = np.exp(-1 / (place * (1 - place)))
    starts = [(0.0, 0.0)]
    if p.beta > 0.25 or not p.is_sine:  # Below this a sine has one rotation number.
        starts += [(math.asin(np.clip(p.current, -1, 1)), 0.0), (0.0, p.current + 2)]
        starts += [(2.0, p.current), (4.0, -1.0), (5.0, 1.0)] if p.amplitude else []
    found = []
    for start in starts:
        gains = _gains(p, *start, interval, 4 * samples).reshape(4, samples)[1:]
        means = gains @ weights / (weights.sum() * interval)
        slope = max(1, abs(p.current) / max(abs(means[-1]), 1e-3))  # about dV/di
        found.append((means.mean(), np.ptp(means) + 10 * TOLERANCE * slope))
    return found


def _diffusion_quadrature(p, size):
    """Stratonovich's double integral, for any relation with no drive or capacitor."""

    def potential(x):
        level = np.sqrt(1 - p.tau * np.sin(x / 2) ** 2)
        first = -2 * (1 + math.sqrt(1 - p.tau)) * level / p.tau if p.tau else -np.cos(x)
        double = (p.cos_double * np.sin(2 * x) - p.sin_double * np.cos(2 * x)) / 2
        return first + double - 2 * p.sin_half * np.cos(x / 2) - p.current * x

    x = p.period * np.arange(2 * size)[:, None] / (2 * size)
    nodes, weights = np.polynomial.legendre.leggauss(size)
    rise = potential(x + p.period * (nodes + 1) / 2) - potential(x)
    integral = np.exp(rise / p.theta).mean(axis=0) @ weights * p.period / 2
    return -p.theta * math.expm1(-p.current * p.period / p.theta) / integral


def _smoluchowski(p, size):
    """A driven sine: a continued fraction over the modes in φ, of matrices over those in time."""
    reach = size + int(2 * p.amplitude / p.frequency)
    k = np.arange(-reach, reach + 1)
    one = np.eye(len(k))
    bias = p.current * one + p.amplitude / 2 * (np.eye(len(k), k=1) + np.eye(len(k), k=-1))
    ratio = 0 * one
    for n in range(size, 0, -1):
        diagonal = np.diag(1j * k * p.frequency / n + p.theta * n)
        ratio = np.linalg.inv(2 * (diagonal + 1j * bias) + ratio)
    return p.current + ratio[reach, reach].imag


def _kramers(p, size, centre):
    """A sine behind a capacitor: Brinkman's hierarchy, in Hermite functions about `centre`."""
    thermal = math.sqrt(p.theta / p.beta)
    k = np.arange(-size, size + 1)
    one = np.eye(len(k))
    sine = (np.eye(len(k), k=-1) - np.eye(len(k), k=1)) / 2j
    slope, carried = 1j * thermal * k[:, None], np.diag(1j * centre * k)
    drift = slope * one - ((p.current - centre) * one - sine) / (p.beta * thermal)
    farthest = max(centre, p.current - centre) / thermal
    ratio = 0 * one
    for n in range(int(size * (4 + farthest**2 / 12)), 0, -1):
        diagonal = n / p.beta * one + carried + math.sqrt(n + 1) * slope * ratio
        ratio = -math.sqrt(n) * np.linalg.solve(diagonal, drift)
    system = carried + slope * ratio
    system[size] = one[size]  # The empty equation gives way to the normalisation.
    return centre + thermal * (ratio @ np.linalg.solve(system, one[size]))[size].real


def _refined(method, p, size, *more):
    coarse, fine = method(p, size, *more), method(p, size * 4 // 3, *more)
    return fine, abs(fine - coarse)


def noisy_voltage(p):
    """The stationary voltage. Its error is the change from a smaller basis."""
    size = int(10 + 3 / math.sqrt(p.theta))
    if p.beta:
        # Rounding swamps the weight that lies many thermal speeds from the basis's centre.
        found = []
        for share in (0.5, 0.8, 0.2):
            found.append(_refined(_kramers, p, size, share * p.current))
            if found[-1][1] < 1e-5:
                break
        return min(found, key=lambda pair: pair[1])
    if p.amplitude:
        return _refined(_smoluchowski, p, size)
    return _refined(_diffusion_quadrature, p, 100)


def voltages(p):
    """Every (voltage, error) that was found to be a right answer."""
    if p.theta:
        return [noisy_voltage(p)]
    if p.beta:
        return attractor_voltages(p)
    return [driven_voltage(p) if p.amplitude else undriven_voltage(p)]


def final_phase(p, pieces):
    """The phase and its error after (duration, current) `pieces`, from rest at φ = 0."""
    ends = []
    for tolerance in (TOLERANCE / 5, TOLERANCE / 100):
        phase = speed = 0.0
        for duration, current in pieces:
            phase, speed, _ = advance(p.at(current), phase, speed, float(duration), tolerance)
        ends.append(phase)
    return ends[1], abs(ends[1] - ends[0]) + TOLERANCE / 10
