"""Names, numbers and laws as people type them."""
