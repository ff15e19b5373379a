"""The paper's form in plain NumPy: one evaluation of the current, with dense matrices."""

import numpy as np

MODES = 34


def dc_current(coupling, gamma, voltage, harmonics, energies=None):
    """I·eR_N/Δ from a uniform grid of step about Γ, or from its first few `energies`."""
    levels = np.arange(-MODES, MODES + 1)
    w = np.array([[harmonics.get(m - n, 0) for n in levels] for m in levels], complex)
    hop = -coupling * (np.kron(w, np.diag([1, 0])) - np.kron(w.conj().T, np.diag([0, 1])))
    sigma = np.block([[0 * hop, hop], [hop.conj().T, 0 * hop]])
    charge, half = np.tile([1, -1], len(levels)), len(hop)
    count, total = energy_count(gamma, voltage), 0.0
    for omega in ((np.arange(count) + 0.5) * voltage / count)[:energies]:
        z = np.tile(omega + levels * voltage, 2) + 1j * gamma
        root = np.sqrt(1 - z**2)
        inverse_g = np.kron(np.diag(z / root), np.eye(2)) + np.kron(
            np.diag(1 / root), np.eye(2)[::-1]
        )
        source = np.repeat(z.real < 0, 2)[:, None] * (inverse_g - inverse_g.conj().T)
        retarded = np.linalg.inv(inverse_g - sigma)
        lesser = retarded @ source @ retarded.conj().T
        total += 2 * np.einsum("i,ij,ji", charge, hop, lesser[half:, :half]).real
    transparency = 4 * coupling**2 / (1 + coupling**2) ** 2
    return -total * voltage / count / (2 * transparency)


def energy_count(gamma, voltage):
    return round(voltage / gamma)
