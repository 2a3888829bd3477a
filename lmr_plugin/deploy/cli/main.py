"""The command, under the name by which earlier releases installed it."""

from lmr_deploy import main

__all__ = ["main"]
