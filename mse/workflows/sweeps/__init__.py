"""Many studies from one command: on this machine, or through a Hydra launcher."""
