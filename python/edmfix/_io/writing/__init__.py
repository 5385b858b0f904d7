"""Changed copies and new files, written whole or not at all."""
