"""Conversions to SI units."""

from scipy import constants

CONDUCTANCE_QUANTUM = 2 * constants.e**2 / constants.h
VOLTS_PER_KELVIN = constants.k / constants.e
GHZ_PER_VOLT = constants.e / constants.h / 1e9
