import os
import subprocess
import sys

import numpy as np
import pytest

from jjlib import Junction
from jjlib.currents import scalar
from jjlib.model.grids import Size
from jjlib.model.quadrature import Nodes


@pytest.mark.parametrize(("panels", "order"), [(1, 1), (2, 4), (3, 5), (5, 2)])
@pytest.mark.parametrize("work", [0, scalar._WORK_PER_CALL])
def test_a_panel_is_the_sum_of_its_nodes_wherever_they_fall_in_the_lanes(
    monkeypatch, panels, order, work
):
    monkeypatch.setattr(scalar, "_WORK_PER_CALL", work)
    rng, model = np.random.default_rng(panels), scalar.ScalarModel(Junction([0.9, 0.3], 0.05, 0.1))
    state, size = rng.normal(size=15) * 0.6 ** np.arange(15), Size(6, 15, 2)
    energies, weights = rng.uniform(0, 0.45, (2, panels, order, 1, 1))
    alone = [
        [model.current(state, 0.9, size, Nodes(*node), True) for node in zip(*panel, strict=True)]
        for panel in zip(energies, weights, strict=True)
    ]
    currents = [sum(node.current[0] for node in panel) for panel in alone]
    nodes = Nodes(energies[..., 0, 0], weights[..., 0, 0])
    for jacobian in (False, True):
        together = model.current(state, 0.9, size, nodes, jacobian)
        np.testing.assert_allclose(together.current, currents, atol=1e-12)
    slopes = sum(node.jacobian for panel in alone for node in panel)
    np.testing.assert_allclose(together.jacobian, slopes, atol=1e-12)


def test_the_kernels_stay_inside_their_arrays(tmp_path):
    """They share one block of memory, so a stray index would otherwise go unnoticed."""
    code = """import jjlib
for order in (None, 2):
    jjlib.current_biased_iv(jjlib.Junction(0.1, 0.01, 0.01), [0.18, 0.5, 9], 1e-3, order=order)"""
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    environment |= {"NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "0"}  # Compiling takes most time.
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
