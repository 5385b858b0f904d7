"""What every layer uses: words, kinds of table, packed numbers and lists of cells."""
