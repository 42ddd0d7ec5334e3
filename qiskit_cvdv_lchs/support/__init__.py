"""Argument checks, limits, progress and file writing, shared by every layer."""
