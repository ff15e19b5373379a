"""Every notebook runs with every parameter changed, and its text and numbers follow."""

import json
import re

import numpy as np
import pytest

from jjlib.cli import runner

NOTEBOOKS = runner.notebooks()
RANGE = {"v_min": 0.77, "v_max": 1.31, "points": 13}
PULSES = {"width": 0.27, "plateau": 0.53, "damping": 0.061}
OTHER_VALUES = {
    "intro": {"couplings": [0.71], "gamma": 0.043},
    "basics": {"transparency": 0.63, "gamma": 0.043, "voltage": 0.77},
    "explorer": {"transparencies": [0.63], "conductances": [2.7], "gamma": 0.043, "points": 13},
    "pulses": {"coupling": 0.21, "gamma": 0.043, "voltage": 0.77},
    "odd_steps": {"highest": 3, "phase_voltage": 0.77, "gamma": 0.043, "points": 41},
    "fig1": {"couplings": [0.11, 0.52, 0.93], "gamma": 0.043, "temperature": 0.17, **RANGE},
    "fig2": {
        "phase_couplings": [0.21],
        "phase_voltage": 0.93,
        "coupling": 0.07,
        "gamma": 0.043,
        **RANGE,
    },
    "folds": {"transparency": 0.63, "gamma": 0.021, "broad_gamma": 0.043, "v_min": 0.77},
    "stability": {
        "couplings": [0.71],
        "gamma": 0.083,
        "points": 5,
        "probes": [1.31],
        "transparencies": [0.63],
        "conductances": [2.7],
    },
    "shapiro": {
        "transparencies": [0.63],
        "gamma": 0.083,
        "conductance": 2.7,
        "amplitude": 1.3,
        "frequency": 0.77,
        "points": 5,
    },
    "stepping": {"transparency": 0.63, "gamma": 0.043, "voltage": 1.31},
    "fig3": {"q": 2, "k": 4, "highest": 11},
    "fig4": {
        "orders": [4, 8],
        "pairs": [[1, 5]],
        "amplitudes": [0.91, 0.37],
        "gamma": 0.043,
        "points": 41,
    },
    "fig5": {
        "pair_harmonics": [1, 3],
        "normal_harmonics": [3, 5],
        "backward_size": 0.37,
        "backward_phase": 0.91,
        "gamma": 0.043,
        "points": 41,
    },
    "fig6": {"gamma": 0.043, "temperature": 0.17, "transparencies": [0.52]},
    "appendix_a": {
        "coupling": 0.21,
        "gamma": 0.083,
        "voltages": [1.3, 2.7],
        "modes": [5, 9],
        "hopping": 7.5,
        "second_gap": 0.43,
    },
    "appendix_b": {"coupling": 0.07, "gamma": 0.043, "order": 6, "probes": [1.31]},
    "appendix_c": {
        "widths": [0.21],
        "turns": 0.43,
        "plateau": 0.53,
        "damping": 0.061,
        "duration": 7.5,
    },
    "appendix_d": {"amplitudes": [0.91, 0.37], "backward_phase": 1.3, "gamma": 0.0021, "points": 7},
    "kernels": {"duration": 7.5, "damping": 0.061},
    "superposition": {"divisors": [5], "pulses": 4, **PULSES},
    "fourth_order": {"points": 23, "highest_order": 8, **PULSES},
    "crossover": {
        "transparency": 0.63,
        "conductances": [2.7],
        "capacitances": [0.43],
        "temperatures": [0.17],
        "gammas": [0.083],
    },
    "fit": {"transparencies": [0.63], "gap_mev": 1.37, "noise": 0.0021, "points": 41, "seed": 77},
    "examples": {"transparency": 0.63, "gamma": 0.043},
    "method": {"transparencies": [0.63], "voltage": 1.31, "gamma": 0.043},
    "claims": {"weak": 0.07, "strong": 0.43, "gamma": 0.021},
}


def text_of(path):
    """The prose that a notebook computed, and the numbers that it took from its results."""
    outputs = [
        out for cell in json.loads(path.read_text())["cells"] for out in cell.get("outputs", [])
    ]
    prose = "".join("".join(out.get("data", {}).get("text/markdown", "")) for out in outputs)
    printed = "\n".join("".join(out.get("data", {}).get("text/plain", "")) for out in outputs)
    return prose, re.findall(r"rms of the curves.*", printed) or re.findall(r":\* [\d.]+", prose)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_other_values_take_effect(name, tmp_path):
    notebook, values = NOTEBOOKS[name], OTHER_VALUES[name]
    assert values.keys() == notebook.defaults.keys()
    runner.run(name, {key: str(value) for key, value in values.items()}, tmp_path)
    (prose, numbers), (_, stored) = text_of(tmp_path / notebook.path.name), text_of(notebook.path)
    assert numbers != stored
    for key, value in values.items():
        assert value != notebook.defaults[key]
        for item in np.ravel(value):
            assert re.search(rf"(?<![\d.]){item:g}(?!\d)", prose), f"{key} = {item} is not shown"
