"""Users' YAML files, and the folders that commands write to."""
