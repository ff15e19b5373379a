"""The time stepper: its speed, and whether its error bars hold on seeded random cases."""

import time
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

import jjlib
from jjlib import Junction, Shunt, dynamics
from tests.benchmarks.speed import VOLTAGES, seconds


class Outcome(NamedTuple):
    seed: int
    kind: str
    motion: str
    converged: bool
    on_orbit: bool
    rtol: float
    voltage: float
    estimate: float
    true_error: float
    seconds: float

    @property
    def consistent(self):
        """A sweep never stays on an unstable solution. It may miss one of two stable ones."""
        return not self.on_orbit or self.kind in ("stable", "undecided")


def random_case(seed):
    rng = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    transparency = rng.choice([log_uniform(1e-4, 1), rng.uniform(0.05, 1), 1], p=[0.4, 0.5, 0.1])
    temperature = rng.choice([0, log_uniform(1e-3, 1), rng.uniform(0, 1)])
    shunt = Shunt(*(log_uniform(0.05, 10) * (rng.random() < 0.4) for _ in range(2)))
    junction = Junction(transparency, log_uniform(1e-3, 0.3), temperature)
    return junction, shunt, log_uniform(0.4, 10), float(rng.choice([1e-3, 1e-3, 1e-4]))


def run_case(seed):
    """Sweep down to the current of a Floquet solution, and compare.

    Where the sweep ends on another motion, the truth is a sweep at a tenth of the tolerance.
    """
    junction, shunt, voltage, rtol = random_case(seed)
    curve = jjlib.current_biased_iv(junction, voltage, 1e-7, shunt=shunt)
    kind, current = dynamics.stability(curve).kind[0], curve.current[0]
    currents = [max(current, 3.6) + 0.2 * shunt.conductance, 1.02 * current, current]
    start = time.perf_counter()
    loop = dynamics.swept_iv(junction, currents, shunt, rtol=rtol, workers=1, progress=False)
    taken, found = time.perf_counter() - start, loop.voltage[-1]
    on_orbit = loop.motion[-1] == "periodic" and abs(found / voltage - 1) < 3 * rtol
    truth = voltage
    if not on_orbit:
        truth = dynamics.swept_iv(junction, currents, shunt, rtol=rtol / 10).voltage[-1]
    values = rtol, found, loop.error[-1], abs(found - truth), taken
    return Outcome(seed, str(kind), str(loop.motion[-1]), loop.converged[-1], on_orbit, *values)


def run_capacitor_case(seed):
    """Sweep up behind a large capacitor. The junction must rest until I_c, and then run."""
    junction, rng = random_case(seed)[0], np.random.default_rng([seed, 1])
    shunt = Shunt(rng.choice([0, 0, 10 ** rng.uniform(-2, 0)]), 10 ** rng.uniform(1, 3))
    currents = jjlib.critical_current(junction) * np.array([0.5, 0.9, 0.99, 0.9999, 1.01])
    start = time.perf_counter()
    loop = dynamics.swept_iv(junction, currents, shunt, workers=1, progress=False)
    taken, found = time.perf_counter() - start, loop.voltage[-1]
    curve = jjlib.current_biased_iv(junction, max(found, 0.05), 1e-7, shunt=shunt)
    miss = abs((curve.current[0] - currents[-1]) / curve.conductance[0])
    kind = "stable" if set(loop.motion[:-1]) == {"at rest"} else "switched early"
    values = loop.rtol, found, loop.error[-1], miss, taken
    return Outcome(seed, kind, str(loop.motion[-1]), loop.converged.all(), True, *values)


def report_errors():
    _report(run_case, 100)


def report_capacitors():
    _report(run_capacitor_case, 30)


def _report(run, cases):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jjlib.ConvergenceWarning)  # Counted below.
        outcomes = [run(seed) for seed in range(cases)]
    good = [o for o in outcomes if o.converged]
    ratios = [o.true_error / o.estimate for o in good if o.estimate]
    print(
        f"swept_iv: {len(good)} of {cases} converged; {dict(Counter(o.motion for o in outcomes))}"
    )
    print(f"  on the Floquet solution: {sum(o.on_orbit for o in good)}")
    print(f"  true error within rtol:  {sum(o.true_error <= o.rtol * o.voltage for o in good)}")
    print(f"  true error / error:      median {np.median(ratios):.2g}, max {max(ratios):.2g}")
    print(f"  slowest case:            {max(o.seconds for o in outcomes):.1f} s")
    print(f"  stability:               {dict(Counter(o.kind for o in outcomes))}")
    for o in outcomes:
        if not (o.converged and o.consistent and o.true_error <= 3 * o.estimate):
            print("  look at:", o)


def report_speed():
    def evolve(transparencies, duration):
        junction = Junction(transparencies)
        start = jjlib.current_biased_iv(junction, 1.25), 1.25
        bias, times = start[0].current[0], np.linspace(0, duration, 1001)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jjlib.ConvergenceWarning)  # The timing of a long run.
            return seconds(dynamics.evolve, junction, bias, times, start=start, repeats=1)

    evolve(0.4, 10)
    for duration in (1e2, 3e3, 4e4):
        print(f"evolve to {duration:g}: {duration / evolve(0.4, duration):.0f} time units a second")
    ratio = evolve([0.3, 0.35, 0.4, 0.45], 1e2) / evolve(0.4, 1e2)
    print(f"four channels: {ratio:.1f} times the time")
    for coupling in (0.05, 0.36):
        curve = jjlib.current_biased_iv(Junction.from_coupling(coupling), VOLTAGES)
        start = time.perf_counter()
        verdicts = dynamics.stability(curve, progress=False)
        print(f"T/ζ = {coupling}: {verdicts} in {time.perf_counter() - start:.1f} s")
