"""From a generator, a time and a tolerance to an immutable plan."""
