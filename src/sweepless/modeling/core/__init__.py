"""The box, samples, bases, leaves, the tree and `Model`. Private."""
