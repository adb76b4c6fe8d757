"""A model as a subcircuit for SPICE, Spectre or Verilog-A. Private."""
