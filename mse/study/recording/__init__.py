"""From what the devices return to checkpoints and the tables of a results folder."""
