"""The commands as Python functions: from values to a command's words, and back to tables."""
