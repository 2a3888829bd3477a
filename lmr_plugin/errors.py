"""Every error we raise on purpose. A message names the cause and the fix, and holds no data."""


class LosslessError(ValueError):
    """The base of all errors raised by lmr-plugin."""


class ArgumentError(LosslessError):
    """An argument has the wrong type or lies outside its range."""


class RefusedError(LosslessError):
    """The request is well formed, but granting it could break a guarantee or a stated limit."""


class StoreError(LosslessError):
    """A saved ladder or a deployment's state is missing, damaged, foreign or unwritable."""


class PluginError(LosslessError):
    """A plugin cannot be loaded, clashes with another, or breaks its contract."""


class ConfigError(LosslessError):
    """A configuration file is wrong. The message lists every fault, with file and line."""


class DataError(LosslessError):
    """The data cannot be read with certainty."""
