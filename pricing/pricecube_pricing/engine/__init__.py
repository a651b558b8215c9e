"""Runs blocks of paths through models, options and estimators."""
