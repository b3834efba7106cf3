"""Files to typed rows. `reader.read_file` is the way in."""
