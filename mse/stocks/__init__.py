"""A stock as its assessment describes it, its data, and the readers of its files."""
