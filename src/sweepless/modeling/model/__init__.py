"""The model, its tree, and what a leaf can do. Private."""
