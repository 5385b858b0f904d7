"""Text and sheets as rows of cells, and the numbers in them."""
