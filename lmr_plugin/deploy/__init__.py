"""The `lmr-deploy` command: from tier YAML to published tables."""
