"""Works out how people have laid a table out: its dialect, labels and shape."""
