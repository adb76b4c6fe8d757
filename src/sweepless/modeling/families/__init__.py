"""The model families. Each owns its leaf, its fitter and its stored form. Private."""
