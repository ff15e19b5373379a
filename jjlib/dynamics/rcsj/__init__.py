"""The RCSJ model, Eq. `rcsj`, in its own units: β_c φ'' + φ' + f(φ) = i + noise.

Currents are in I_c, voltages in I_c·R, and times in ħ/(2e·I_c·R), so that φ' is the voltage.
f is the junction's current-phase relation, and the noise has the correlation 2θ·δ(t - t').
"""
