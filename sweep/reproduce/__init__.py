"""The studies of four papers, their printed values, and the comparison of the two."""
