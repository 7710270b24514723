"""A study as a typed object, and the model and job at each of its points."""
