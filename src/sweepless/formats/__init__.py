"""Users' files in; Touchstone, MDIF and SPICE out. Private."""
