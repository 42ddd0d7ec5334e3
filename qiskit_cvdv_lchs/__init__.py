"""Linear differential equations as circuits on one oscillator and a few qubits."""
