"""Sweeps of the RCSJ model, cut into tasks that may run anywhere and in any order."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._core import clock, lanes
from ..._core.arrays import Integers, Real
from ..circuit import Circuit
from ..request import Request, Task, Tile, Tiles
from . import averaging, steady
from .batch import Batch
from .washboard import washboard

# Junctions in one batch. They never depend on the threads, so neither does the result.
_MOST_POINTS, _MOST_ROWS = 256, 32
_LEAST_TASKS = 4


def tasks(request: Request) -> list[Task]:
    circuit, columns = request.circuit, len(request.currents)
    needs_steps = (request.amplitudes != 0) | bool(circuit.noise and circuit.beta)
    stepped, direct = np.flatnonzero(needs_steps), np.flatnonzero(~needs_steps)
    found: list[Task] = [partial(_undriven, request, row) for row in direct.tolist()]
    places = stepped[:, None] * columns + np.arange(columns)
    most = _MOST_ROWS
    if not circuit.beta:  # With no capacitor there is no hysteresis, and each point stands alone.
        places, most = places.reshape(-1, 1), _MOST_POINTS
    size = min(lanes.WIDTH * (1 + len(places) // (_LEAST_TASKS * lanes.WIDTH)), most)
    starts = range(0, len(places), size)
    return found + [partial(_stepped, request, places[start : start + size]) for start in starts]


def _undriven(request: Request, row: int) -> Tiles:
    circuit, board = request.circuit, washboard(request.circuit.junction)
    biases = request.currents / circuit.critical_current
    places = row * len(biases) + np.arange(len(biases))
    if circuit.noise:
        voltages, errors = steady.diffusion_voltage(board, circuit.theta, biases)
        yield Tile(places, circuit.voltage * voltages, circuit.voltage * errors, "diffusing")
        return
    floor, voltage = circuit.voltage_floor / circuit.voltage, 0.0
    for place, bias in zip(places, biases.tolist(), strict=True):
        clock.check()
        still_running, size, error = voltage * bias > 0, 0.0, 0.0
        if abs(bias) > 1 or still_running:
            size, error = steady.running_voltage(
                board, circuit.beta, abs(bias), request.rtol, floor
            )
        voltage, motion = (math.copysign(size, bias), "periodic") if size else (0.0, "at rest")
        yield Tile(place, circuit.voltage * voltage, circuit.voltage * error, motion)


def _stepped(request: Request, places: Integers) -> Iterator[Tile]:
    """Each row of `places` is one junction, which visits its points in turn, from rest."""
    circuit, board = request.circuit, washboard(request.circuit.junction)
    rows, columns = np.divmod(places, len(request.currents))
    batch = _at_rest(circuit, request.amplitudes[rows[:, 0]], request.frequency, int(places[0, 0]))
    floor = circuit.voltage_floor / circuit.voltage
    for turn, biases in enumerate(request.currents[columns.T] / circuit.critical_current):
        larger = np.maximum(np.abs(biases), np.abs(batch.bias))
        periods, steps = averaging.first_watch(batch, board, larger, request.rtol)
        if circuit.beta:
            batch.ramp(biases, periods, steps, switch_on=turn == 0)
        else:  # The past is soon forgotten, however abrupt.
            batch.bias = biases
            batch.watch(periods // 4, steps, 1)
        voltage, error, locked = averaging.settle(batch, periods, steps, request.rtol, floor)
        error = np.where(locked, error, error + board.blur)
        motion = np.where(locked, "locked", "diffusing" if circuit.noise else "irregular")
        yield Tile(places[:, turn], circuit.voltage * voltage, circuit.voltage * error, motion)


def _at_rest(circuit: Circuit, amplitudes: Real, frequency: float, stream: int) -> Batch:
    plasma_period = 2 * np.pi * max(1, math.sqrt(circuit.beta))
    period = 2 * np.pi / (frequency * circuit.time) if amplitudes.any() else plasma_period
    table, random = washboard(circuit.junction).table, np.random.default_rng([circuit.seed, stream])
    bias, coast, lead = np.zeros((3, len(amplitudes)))
    amplitudes = amplitudes / circuit.critical_current
    return Batch(table, circuit.beta, circuit.theta, period, random, bias, amplitudes, coast, lead)
