"""Solver runs on Dask workers and batch systems. Private."""
