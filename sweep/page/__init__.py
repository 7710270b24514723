"""A sweep as one HTML page. Python gathers the figures, and the scripts in `assets` draw them."""
