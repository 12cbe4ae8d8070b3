"""R's files, read as data without R. Nothing in them is ever run."""
