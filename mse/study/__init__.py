"""From a config to a written results folder: batches of procedures, run on the devices."""
