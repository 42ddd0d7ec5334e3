"""The ways to prepare an oscillator's state."""
