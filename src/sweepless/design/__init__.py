"""Specifications, optimisation and yield on a model. Private."""
