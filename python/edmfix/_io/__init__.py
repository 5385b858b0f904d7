"""Tables in files. `reading` is the way in, and `registry` lists the formats."""
