"""The RCSJ model and noise: their speed, and whether their error bars hold."""

import math
import time
import tracemalloc
import warnings

import numpy as np
from scipy.integrate import solve_ivp

import jjlib
from jjlib import Junction, Shunt, dynamics
from tests.benchmarks.speed import seconds

SINE = Junction(1e-12, 0, multiplicity=1e12)  # I_c = π/2 and Στ = 1
I_C = np.pi / 2
QUIET = {"progress": False, "time_limit": None}
NOISY = {  # The arguments of `swept_iv`, its model and its noise.
    "driven": ((SINE, np.linspace(0, 3, 8), Shunt(1), dynamics.Drive(1.5, 1.5)), "rcsj", 0.03),
    "β_c = 1": ((SINE, np.linspace(1, 3, 5), Shunt(1, 1 / np.pi)), "rcsj", 0.05),
    "β_c = 25": ((SINE, [0.3, 0.5, 1.2], Shunt(1, 25 / np.pi)), "rcsj", 0.2),
    "diffusive": ((Junction.diffusive(), [1.5, 2.5], Shunt(2, 0.2)), "rcsj", 0.1),
    "exact": ((Junction(0.4, 0.05, multiplicity=10), [1.6, 2.2], Shunt(3)), "exact", 0.1),
}


def scatter_over_error(name, seeds):
    """The rms of (voltage - mean over seeds)/error, which is 0.47 for two standard errors."""
    arguments, model, noise = NOISY[name]
    loops = [
        dynamics.swept_iv(*arguments, model=model, noise=noise, seed=seed, **QUIET)
        for seed in range(seeds)
    ]
    voltages, errors = np.swapaxes([(loop.voltage, loop.error) for loop in loops], 0, 1)
    return math.sqrt(np.mean(voltages.var(axis=0, ddof=1) / (errors**2).mean(axis=0)))


def driven_case(seed, points=40):
    """Against a sweep at a tenth of the tolerance: the misses, errors and what is allowed.

    β_c stays below the onset of hysteresis, so that the two cannot end on different states.
    """
    rng = np.random.default_rng(seed)
    junction = Junction(rng.choice([1e-3, rng.uniform(0.3, 1), 1]), 0.01, rng.choice([0, 0.2]))
    critical, conductance = jjlib.critical_current(junction), 10 ** rng.uniform(-1, 3)
    beta, unit = rng.choice([0, 10 ** rng.uniform(-3, -0.7)]), critical / conductance
    drive = dynamics.Drive(critical * rng.uniform(0.1, 3), 2 * unit * 10 ** rng.uniform(-1.5, 0.7))
    currents = critical * np.sort(rng.uniform(0, 3, points))
    arguments = junction, currents, Shunt(conductance, beta * conductance / (2 * unit)), drive
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jjlib.ConvergenceWarning)  # Their errors must hold too.
        loop, truth = (
            dynamics.swept_iv(*arguments, r, model="rcsj", **QUIET) for r in (1e-3, 1e-4)
        )
    misses = np.maximum(np.abs(loop.voltage - truth.voltage) - truth.error - 1e-14 * unit, 0)
    return misses, loop.error, 1e-3 * np.maximum(np.abs(truth.voltage), 0.01 * unit)


def report_errors():
    misses, errors, allowed = np.hstack([driven_case(seed) for seed in range(25)])
    print(f"driven RCSJ: {(errors <= allowed).sum()} of {len(errors)} points converged")
    print(f"  true error within `error`: {(misses <= errors).sum()}")
    print(f"  true error within rtol: {(misses <= allowed).sum()}")
    print(f"  true error / rtol: at most {max(misses / allowed):.2g}")
    for name, (_, model, _) in NOISY.items():
        seeds = 40 if model == "rcsj" else 12
        ratio = scatter_over_error(name, seeds)
        print(
            f"noise, {name}: the scatter over {seeds} seeds is {ratio:.2f} of `error`", flush=True
        )


def by_solve_ivp(current, amplitude, frequency, periods, tolerance):
    """A plain stepper, helped by the same smooth window over whole periods."""
    period = 2 * np.pi / frequency
    times = period * np.arange(periods // 8, periods + 1)

    def rate(time, phase):
        return [2 * (current + amplitude * math.sin(frequency * time) - I_C * math.sin(phase[0]))]

    phases = solve_ivp(rate, (0, times[-1]), [0], t_eval=times, rtol=1e-12, atol=tolerance).y[0]
    return np.average(np.diff(phases), weights=np.hanning(len(times) + 1)[1:-1]) / (2 * period)


def report_speed():
    currents, amplitudes = I_C * np.linspace(0, 3, 200), I_C * np.linspace(0, 4, 50)

    def mapped(capacitance=0, **options):
        shunt = Shunt(1, capacitance)
        return dynamics.shapiro_map(
            SINE, currents, amplitudes, I_C, shunt, model="rcsj", **QUIET, **options
        )

    truth, ours = mapped(rtol=1e-4).voltage.values, seconds(mapped, repeats=3)
    allowed = 1e-3 * np.maximum(truth, 0.01 * I_C)
    misses = np.abs(mapped().voltage.values - truth) / allowed
    print(f"200 x 50 map: {ours:.2f} s, {seconds(mapped, workers=1, repeats=2):.2f} s on one core")
    print(f"  its worst error is {misses.max():.2f} of rtol")

    noisy = {"model": "rcsj", "noise": 0.025, **QUIET}
    taken = seconds(dynamics.swept_iv, SINE, currents, Shunt(1), **noisy)
    print(f"a noisy overdamped curve of 200 points: {1000 * taken:.0f} ms")
    print(f"the map with noise: {seconds(mapped, noise=0.01, repeats=1):.1f} s")
    print(f"the map at β_c = 0.5: {seconds(mapped, 0.5 / np.pi, repeats=1):.1f} s")
    tracemalloc.start()
    mapped()
    print(f"the map's peak memory: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()

    # Locked points are right at any setting, so the others decide how SciPy must be set.
    order = np.random.default_rng(0).permutation(truth.size)
    sample = order[:20]
    hard = order[np.abs(np.sin(2 * np.pi * truth / I_C)).flat[order] > 1e-6][:60].tolist()

    def scipy_voltage(place, *setting):
        row, column = divmod(place, len(currents))
        return by_solve_ivp(currents[column], amplitudes[row], I_C, *setting)

    settings = [(2**k, 10.0**-m) for k in range(4, 10) for m in range(3, 8)]
    for setting in sorted(settings, key=lambda pair: pair[0] * pair[1] ** -0.2):  # by cost
        wrong = (
            p for p in hard if abs(scipy_voltage(p, *setting) - truth.flat[p]) > allowed.flat[p]
        )
        if (first := next(wrong, None)) is None:
            break
        hard.sort(key=lambda place: place != first)  # It is the likeliest to fail again.

    def plain_map():
        start = time.perf_counter()
        for place in sample:
            scipy_voltage(place, *setting)
        return (time.perf_counter() - start) / len(sample) * truth.size

    # Taking turns, so that a change in the machine's load hits both alike.
    ratios = np.sort([plain_map() / seconds(mapped, repeats=1) for _ in range(7)])
    print(f"solve_ivp within rtol on 60 unlocked points needs (periods, atol) = {setting}")
    print(f"  it takes {np.median(ratios):.0f} times longer ({ratios[0]:.0f} to {ratios[-1]:.0f})")
