"""From YAML files and overrides to a checked description of a study."""
