"""One module a file format, each with `read`. `registry` says which a file is in."""
