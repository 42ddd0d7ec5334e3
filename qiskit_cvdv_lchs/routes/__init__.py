"""The ways to split a generator into terms that have exact circuits."""
