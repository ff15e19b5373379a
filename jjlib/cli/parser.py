"""The command's flags."""

import argparse
import re
from pathlib import Path
from typing import Any

from .._core.choices import BIASES, FREE, MODELS
from .._core.clock import TIME_LIMIT
from .._core.version import __version__

_FIT_OPTIONS = {
    "gap_mev": "Delta in meV (default: fit it)",
    "gamma": "the broadening over Delta (default: fit it, or 0.01 with --channels)",
    "smearing": "the rms noise on the voltage, in volts; without --channels, this and the next "
    "four are fitted if they are not given and the data call for them",
    "shunt_resistance": "in parallel, in ohms; inf for none",
    "series_resistance": "in ohms",
    "offset": "the voltmeter's reading at zero bias, in volts",
    "current_offset": "the ammeter's, in amperes",
}
_READER_OPTIONS = {
    "voltage_column": "its name, or its number counted from 1",
    "current_column": "its name, or its number counted from 1",
    "voltage_unit": "V, mV, uV or nV (or Ohm, for dV/dI), if the header does not say",
    "current_unit": "A, mA, uA, nA or pA (or S or G0, for dI/dV), if the header does not say",
    "decimal": "'.' or ',', if the numbers do not show it",
    "encoding": "such as cp850, if the header's units are garbled",
}


class _ModelNames:
    """The fit's models as text. They are slow to import, so only `jjlib fit --help` does that."""

    def __str__(self) -> str:
        from ..lab.fitting.models import NAMES

        return ", ".join(NAMES)


def build() -> argparse.ArgumentParser:
    about = "Josephson junctions under DC current bias."
    parser = argparse.ArgumentParser("jjlib", description=about)
    parser.add_argument("--version", action="version", version=f"jjlib {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")

    def command(name: str, summary: str) -> Any:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub._negative_number_matcher = re.compile(r"-\.?\d")  # argparse takes -1e-2 for a flag.
        return sub.add_argument

    command("list", "List the book's notebooks, with their parameters and defaults.")
    _run(command("run", "Run a notebook, and save it with its figures and their data."))
    _iv(command("iv", "Compute an I-V curve, with V in Delta/e and I in Delta/(e R_N)."))
    _summarise(command("summarise", "Tabulate the landmarks of each measured sweep, in SI units."))
    _fit(command("fit", "Summarise a measured I-V file, and fit the model that it supports."))
    return parser


def _number(add: Any, name: str, default: float, meaning: str) -> None:
    add(f"--{name}", type=type(default), default=default, help=f"{meaning} (default: {default:g})")


def _run(add: Any) -> None:
    add("notebook", help="a name from `jjlib list`")
    add("-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"),
        help="a number such as 2e-2, or a list such as [0.1,0.3]; may be repeated")  # fmt: skip
    add("-o", "--output", type=Path, default=Path("out"), help="a folder (default: out)")


def _iv(add: Any) -> None:
    add("--transparency", type=float, nargs="+", help="one for each channel")
    add("--multiplicity", type=float, nargs="+", help="how many of each (default: one)")
    add("--diffusive", type=float, nargs="?", const=1.0, metavar="SUM",
        help="a diffusive link instead, with this sum of transparencies (default: 1)")  # fmt: skip
    add("--bias", choices=BIASES, default="current", help="default: current")
    _number(add, "gamma", 0.01, "the broadening over Delta")
    _number(add, "temperature", 0.0, "kT/Delta")
    _number(add, "shunt-conductance", 0.0, "R_N/R")
    _number(add, "shunt-capacitance", 0.0, "R_N C Delta/hbar")
    _number(add, "vmin", 0.36, "the lowest voltage")
    _number(add, "vmax", 3.0, "the highest voltage")
    add("--points", type=int, help="how many voltages (default: 200), or currents each way (60)")
    add("--rtol", type=float,
        help="the tolerance (default: 1e-4; 1e-3 for --sweep; 0.02 with noise)")  # fmt: skip
    _number(add, "time-limit", TIME_LIMIT, "seconds after which the rest is flagged")
    add("--voltages", type=float, nargs="+", help="these, instead of --vmin, --vmax and --points")
    add("--stability", action="store_true", help="say which points are stable, and why not")
    add("--sweep", type=float, nargs="*", metavar="I",
        help="step in time instead: sweep the current from the first I to the last and back "
        "(default: 0 and 3.5*(1 + shunt conductance))")  # fmt: skip
    add("--drive", type=float, nargs=2, metavar=("AMPLITUDE", "FREQUENCY"),
        help="a microwave current for --sweep; the frequency is hbar*omega/Delta")  # fmt: skip
    add("--model", choices=MODELS, default="exact",
        help="for --sweep; in rcsj only the shunt conducts (default: exact)")  # fmt: skip
    _number(add, "noise", 0.0, "kT/Delta of the shunt's resistor, for --sweep")
    _number(add, "seed", 0, "picks the noise")
    add("-o", "--output", type=Path, help="a .csv or .npz file (default: print the table)")
    add("--plot", type=Path, nargs="?", const=True, help="save a picture (default: beside -o)")


def _summarise(add: Any) -> None:
    add("files", type=Path, nargs="+", metavar="FILE",
        help="a table of voltages and currents, in which the field or gate may step")  # fmt: skip
    add("--threshold", type=float, metavar="VOLTS",
        help="the voltage that marks switching (default: chosen for each sweep)")  # fmt: skip
    add("-o", "--output", type=Path, help="a .csv file (default: print the table)")
    add("--plot", type=Path, nargs="?", const=True,
        help="save a picture (default: beside -o, or ./NAME_summary.png)")  # fmt: skip
    _reader(add)


def _fit(add: Any) -> None:
    add("file", type=Path, help="a table of voltages and currents")
    add("--bias", choices=BIASES,
        help="what was constant at the Josephson frequency, which is 'voltage' for any tunnel "
        "barrier, even if you swept the current (default: the data decide)")  # fmt: skip
    model = add("--model")
    model.help, model.names = "one of %(names)s (default: the data decide)", _ModelNames()
    _number(add, "kelvin", 0.0, "the temperature")
    add("--channels", type=int, help="how many transparencies (default: the data choose a model)")
    for name, meaning in _FIT_OPTIONS.items():
        add("--" + name.replace("_", "-"), type=float, help=meaning)
    for name, unit in [("voltage", "volts"), ("current", "amperes")]:
        add(f"--{name}-range", type=float, nargs=2, metavar=("LOW", "HIGH"),
            help=f"fit only the points between these, in {unit}")  # fmt: skip
    add("--free", nargs="+", default=[], choices=FREE, help="fit these in any case")
    _number(add, "capacitance", 0.0, "in farads, for current bias")
    _number(add, "mask", 0.3, "leave out |V| below this many Delta/e")
    _number(add, "time-limit", TIME_LIMIT, "seconds after which the best fit so far is judged")
    add("-o", "--output", type=Path, help="a .csv file for the data, the model and the report")
    add("--plot", type=Path, default=True, help="the picture (default: ./NAME_fit.png)")
    add("--no-plot", dest="plot", action="store_false", help="save no picture")
    _reader(add)


def _reader(add: Any) -> None:
    for name, meaning in _READER_OPTIONS.items():
        add("--" + name.replace("_", "-"), help=meaning)
    add("--differential", action=argparse.BooleanOptionalAction,
        help="whether a column of resistances is dV/dI, and not V/I")  # fmt: skip
    add("--sweep", type=int, help="which sweep, from 1, if the field, gate or the like steps")
