"""From a configuration and the ledger to a frozen plan. Nothing here reads data."""
