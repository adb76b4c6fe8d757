"""The HDF5 run folder and model file. Private."""
