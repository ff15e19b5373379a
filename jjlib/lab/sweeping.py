"""Sweeps in amperes and gigahertz."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Flags, Real
from .._core.version import __version__
from ..dynamics import Drive, Loop
from ..dynamics.circuit import MAX_SEED, Circuit
from ..dynamics.request import SweepRequest
from ..dynamics.sweep import solved_loop, solved_map
from ..results import drawing
from .measurement import Measurement
from .units import CONDUCTANCE_QUANTUM, GHZ_PER_VOLT

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class SampleLoop(Measurement):
    """A computed sweep, as `swept_iv` returns it. Arrays are in the order of the sweep.

    `to_csv` writes a table that `read_iv` reads, with what made it in # lines, in SI units.

    Attributes
    ----------
    voltage
        The mean voltage in volts. NaN where the time ran out first.
    current
        The bias in amperes.
    error
        An estimate of the absolute error of `voltage`, in volts.
    converged, motion
        Whether each point is within the tolerance, and how the phase moves there, such as
        "at rest" or "periodic". `dynamics.Loop` explains both.
    reduced
        The same sweep in the paper's units: a `dynamics.Loop`.
    """

    error: Real
    converged: Flags
    motion: np.ndarray
    reduced: Loop
    _settings: dict[str, Any] = field(default_factory=dict)  # In SI units.
    _UNITS = Measurement._UNITS | {"error": "V", "converged": "", "motion": ""}

    def __post_init__(self) -> None:
        """A point that was not reached is NaN, which a measurement may not be."""

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the current in µA against the voltage in mV.

        Parameters
        ----------
        ax
            The axes to draw in; new ones by default.
        **style
            For matplotlib's line, such as `color` or `label`.

        Returns
        -------
        matplotlib.axes.Axes
            Those axes.
        """
        ax = drawing.axes_or_new(ax, xlabel="voltage (mV)", ylabel="current (µA)")
        millivolts, microamperes = 1e3 * self.voltage, 1e6 * self.current
        return drawing.draw_sweep(ax, millivolts, microamperes, self.converged, **style)


class Sweepable(ABC):
    """The sweeps that `Sample` and `RCSJ` share."""

    _model_options: ClassVar[dict[str, Any]] = {}  # Further options of a sweep, with defaults.

    @abstractmethod
    def _reduced(self, *_: Any, **model_options: Any) -> tuple[Circuit, float]:
        """The checked circuit in the paper's units, and Δ/e in volts."""

    @abstractmethod
    def _description(self) -> dict[str, Any]:
        """The numbers in SI units, and the words, that a saved result keeps."""

    def _request(
        self,
        amperes: ArrayLike,
        drive_amperes: ArrayLike,
        drive_ghz: Any,
        rtol: float | None,
        options: dict[str, Any],
        more: Sequence[str] = (),
    ) -> tuple[SweepRequest, float, dict[str, Any]]:
        """The sweep in the paper's units, Δ/e in volts, and the settings for a saved result.

        The `options` that say what to compute are taken out, which leaves those that say how to
        run. `more` names those that this kind of sweep takes besides the usual ones.
        """
        known = ["seed", "workers", "progress", "time_limit", *more, *self._model_options]
        if unknown := [name for name in options if name not in known]:
            raise TypeError(
                f"the options of this {type(self).__name__} are {', '.join(known)}, got "
                f"{unknown[0]}={options[unknown[0]]!r}. Noise is given as a temperature in kelvin"
            )
        chosen = {name: options.pop(name, value) for name, value in self._model_options.items()}
        circuit, volt = self._reduced(**chosen)
        seed = checks.integer("seed", options.pop("seed", 0), 0, MAX_SEED)
        circuit = replace(circuit, seed=seed)

        ampere = volt * CONDUCTANCE_QUANTUM * circuit.junction.normal_conductance
        request = SweepRequest(
            circuit, amperes, drive_amperes, drive_ghz, rtol, si_units=(ampere, volt * GHZ_PER_VOLT)
        )
        return request, volt, self._description() | chosen

    def swept_iv(
        self,
        amperes: ArrayLike,
        rtol: float | None = None,
        *,
        drive_amperes: float = 0.0,
        drive_ghz: float | None = None,
        **options: Any,
    ) -> SampleLoop:
        """Visit the currents in order, from rest: `dynamics.swept_iv` in laboratory units.

        Parameters
        ----------
        amperes
            The currents in amperes, up to 10 000 of them. With the drive, their size is at most
            15·(Δ/e)·(1/R_N + 1/R) for a `Sample` with the shunt R, 1e4 in place of 15 in its
            "rcsj" model, and 1.27e4·I_c for an `RCSJ`.
        rtol
            The relative tolerance on the mean voltage, from 1e-6 to 1e-2, and 1e-3 by default.
            With noise it is up to 0.1, and 0.02 by default.
        drive_amperes
            The amplitude of a microwave current in amperes, 0 or more.
        drive_ghz
            Its frequency in GHz, which an amplitude needs: from 0.01 to 10 times Δ/h in the exact
            model, and otherwise from 1e-6 to 1e4 times 2e·I_c·R/h.
        **options
            `seed`, `workers`, `progress` and `time_limit`, as for `dynamics.swept_iv`. A `Sample`
            also takes `model`, "exact" or "rcsj", and `noise_kelvin`, the temperature of its
            shunt, which is 0 unless given.

        Returns
        -------
        SampleLoop
            The mean voltages, in volts.
        """
        drive_amperes = checks.number("drive_amperes", drive_amperes, 0)
        request, volt, settings = self._request(amperes, drive_amperes, drive_ghz, rtol, options)
        drive = None if drive_ghz is None else Drive(request.amplitudes[0], request.frequency)
        loop = solved_loop(request, drive, **options)
        settings |= {"drive_amperes": drive_amperes, "drive_ghz": drive_ghz}
        settings |= {"rtol": loop.rtol, "seed": loop.seed, "version": __version__}
        volts, error = volt * loop.voltage, volt * loop.error
        return SampleLoop(volts, request.given, error, loop.converged, loop.motion, loop, settings)

    def shapiro_map(
        self, amperes: ArrayLike, drive_amperes: ArrayLike, drive_ghz: float, **options: Any
    ) -> xarray.Dataset:
        """A sweep for each strength of a drive: `dynamics.shapiro_map` in laboratory units.

        Parameters
        ----------
        amperes, drive_amperes
            The currents of each sweep, and a list of amplitudes of the microwave current. Both
            are in amperes, within the limits of `swept_iv`.
        drive_ghz
            The frequency in GHz, within those limits too.
        **options
            `rtol` and the options of `swept_iv`, and `executor` as for `dynamics.shapiro_map`.

        Returns
        -------
        xarray.Dataset
            The map in volts and amperes, which `dynamics.plot_shapiro_map` draws. Its attributes
            hold what made it.
        """
        drive_ghz = checks.number("drive_ghz", drive_ghz, 0, above=True)
        request, volt, settings = self._request(
            amperes,
            drive_amperes,
            drive_ghz,
            options.pop("rtol", None),
            options,
            ["rtol", "executor"],
        )
        steps = solved_map(request, **options)
        for name in ("voltage", "error"):
            steps[name] = (volt * steps[name]).assign_attrs(units="V")
        for name, values in [("current", amperes), ("amplitude", drive_amperes)]:
            steps.coords[name] = name, checks.vector(name, values), {"units": "A"}
        return steps.assign_attrs(settings, drive_ghz=drive_ghz)
