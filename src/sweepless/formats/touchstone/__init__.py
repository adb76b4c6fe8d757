"""Touchstone files, in and out. Private."""
