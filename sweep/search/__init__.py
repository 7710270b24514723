"""Finding the value of an axis at which targets are just met."""
