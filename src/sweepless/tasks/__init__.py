"""Thin Prefect tasks. Private."""
