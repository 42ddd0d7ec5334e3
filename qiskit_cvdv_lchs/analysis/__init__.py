"""Errors, resources, the report, and the paper's analysis as plain functions."""
