"""A model as a SPICE subcircuit. Private."""
