"""The `lmr-deploy` command."""
