"""What holds the kernel: an oscillator, qubits, or two oscillators."""
