"""Plugins, passes, the init stage and the hybrid target."""
