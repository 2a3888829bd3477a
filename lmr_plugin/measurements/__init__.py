"""OpenDP measurements that return ladders: one file for each, with its privacy argument."""
