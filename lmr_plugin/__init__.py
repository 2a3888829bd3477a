"""Lossless multiple release for OpenDP: one statistic at many clearance tiers, in any order."""

import os as _os
import sys as _sys
import typing as _typing

# Importing the package loads OpenDP, to join its Context API. The `lmr-deploy` command alone
# puts that off until a name is used, so that `--help` is quick.
if _typing.TYPE_CHECKING or not any(_os.path.basename(a) == "lmr-deploy" for a in _sys.argv[:1]):
    from ._api import *  # noqa: F403
    from ._api import __all__ as __all__
else:

    def __getattr__(name: str) -> object:
        import importlib

        return getattr(importlib.import_module("._api", __name__), name)
