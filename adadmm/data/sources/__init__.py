"""Where the files are, and what their owner allows. Nothing here reads a row."""
