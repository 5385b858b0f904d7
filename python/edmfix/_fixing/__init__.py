"""From findings to a corrected copy of an array or a file."""
