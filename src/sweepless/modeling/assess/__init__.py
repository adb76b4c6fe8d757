"""The choice of a family, the error of a model, and the diagnosis of its data. Private."""
