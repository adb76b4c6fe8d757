"""What a run gives, and what is asked of a model. Private."""
