"""Sweeps of the RCSJ model, cut into tasks that may run anywhere and in any order."""

import math
from functools import partial

import numpy as np

from ..._core import clock, lanes
from ..._core.arrays import Flags, Integers, Real
from ..circuit import Circuit
from ..request import Request, Task, Tile, Tiles
from . import averaging, steady
from .batch import Batch
from .washboard import washboard

# Junctions in one batch. They never depend on the threads, so neither does the result.
_MOST_POINTS, _MOST_ROWS = 256, 32
_LEAST_TASKS = 4  # Batches are made smaller to give about so many, for the threads to share.


def tasks(request: Request) -> list[Task]:
    """One for each row that needs no stepping in time, and one for each batch of the rest."""
    circuit = request.circuit
    needs_steps = request.amplitudes != 0
    if circuit.noise and circuit.beta:
        needs_steps[:] = True
    direct = [partial(_undriven, request, row) for row in np.flatnonzero(~needs_steps).tolist()]
    stepped = [partial(_stepped, request, places) for places in _batches(request, needs_steps)]
    return [*direct, *stepped]


def _batches(request: Request, rows: Flags) -> list[Integers]:
    """The places in these `rows` of the table, as arrays with a row for each junction."""
    columns = len(request.currents)
    places = np.flatnonzero(rows)[:, None] * columns + np.arange(columns)
    most = _MOST_ROWS
    if not request.circuit.beta:  # With no capacitor, and so no hysteresis, each point is alone.
        places = places.reshape(-1, 1)
        most = _MOST_POINTS
    blocks = 1 + len(places) // (_LEAST_TASKS * lanes.WIDTH)
    size = min(lanes.WIDTH * blocks, most)
    return [places[start : start + size] for start in range(0, len(places), size)]


def _undriven(request: Request, row: int) -> Tiles:
    circuit = request.circuit
    board = washboard(circuit.junction)
    biases = request.currents / circuit.critical_current
    places = row * len(biases) + np.arange(len(biases))
    if circuit.noise:
        voltages, errors = steady.diffusion_voltage(board, circuit.theta, biases)
        yield Tile(places, circuit.voltage * voltages, circuit.voltage * errors, "diffusing")
        return
    floor = circuit.voltage_floor / circuit.voltage
    voltage = 0.0
    for place, bias in zip(places, biases.tolist(), strict=True):
        clock.check()
        still_running = voltage * bias > 0
        size = error = 0.0
        if abs(bias) > 1 or still_running:
            size, error = steady.running_voltage(
                board, circuit.beta, abs(bias), request.rtol, floor
            )
        voltage = math.copysign(size, bias) if size else 0.0
        motion = "periodic" if size else "at rest"
        yield Tile(place, circuit.voltage * voltage, circuit.voltage * error, motion)


def _stepped(request: Request, places: Integers) -> Tiles:
    """Each row of `places` is one junction, which visits its points in turn, from rest."""
    circuit = request.circuit
    board = washboard(circuit.junction)
    rows, columns = np.divmod(places, len(request.currents))
    amplitudes = request.amplitudes[rows[:, 0]]
    batch = _at_rest(circuit, amplitudes, request.frequency, stream=int(places[0, 0]))
    floor = circuit.voltage_floor / circuit.voltage
    for turn in range(places.shape[1]):
        biases = request.currents[columns[:, turn]] / circuit.critical_current
        larger = np.maximum(np.abs(biases), np.abs(batch.bias))
        periods, steps = averaging.first_watch(batch, board, larger, request.rtol)
        if circuit.beta:
            batch.ramp(biases, periods, steps, switch_on=turn == 0)
        else:  # The past is soon forgotten, however abrupt.
            batch.bias = biases
            batch.watch(periods // 4, steps, records=1)
        voltage, error, locked = averaging.settle(batch, periods, steps, request.rtol, floor)
        error = np.where(locked, error, error + board.blur)
        motion = np.where(locked, "locked", "diffusing" if circuit.noise else "irregular")
        yield Tile(places[:, turn], circuit.voltage * voltage, circuit.voltage * error, motion)


def _at_rest(circuit: Circuit, amplitudes: Real, frequency: float, stream: int) -> Batch:
    """A junction for each amplitude. Each `stream` has noise of its own."""
    plasma_period = 2 * np.pi * max(1, math.sqrt(circuit.beta))
    period = 2 * np.pi / (frequency * circuit.time) if amplitudes.any() else plasma_period
    return Batch(
        table=washboard(circuit.junction).table,
        beta=circuit.beta,
        theta=circuit.theta,
        period=period,
        random=np.random.default_rng([circuit.seed, stream]),
        bias=np.zeros(len(amplitudes)),
        amplitude=amplitudes / circuit.critical_current,
        coast=np.zeros(len(amplitudes)),
        lead=np.zeros(len(amplitudes)),
    )
