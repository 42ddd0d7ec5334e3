"""The source integral, with the elapsed time in a second oscillator."""
