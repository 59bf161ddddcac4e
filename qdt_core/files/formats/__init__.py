"""From bytes and Python objects to a table, named arrays or keyed counts. What those mean is decided elsewhere."""
