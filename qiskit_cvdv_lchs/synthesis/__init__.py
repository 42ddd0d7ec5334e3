"""From a plan to a circuit."""
