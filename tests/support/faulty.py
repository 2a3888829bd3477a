"""`lmr-deploy apply` in a process of its own that meets a fault at its nth step of writing."""

import errno
import itertools
import multiprocessing
import os
import resource
import signal

from lmr_plugin.deploy.cli.main import main
from lmr_plugin.deploy.ledger import state
from lmr_plugin.ladders.store import FileStore

PRELOADED = "cli.main", "cli.actions", "sources.duckdb", "statistics.mechanisms.keyed"
WRITES = [(os, name) for name in ("mkdir", "fsync", "rename", "replace", "unlink", "chmod")]


def _apply(arguments, fault, nth):
    steps = itertools.count()

    def faulty(write):
        def step(*arguments, **keywords):
            if next(steps) == nth:
                if fault == "kill":
                    os.kill(os.getpid(), signal.SIGKILL)
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return write(*arguments, **keywords)

        return step

    def arm(*arguments):  # from the first lock on, every write is the deployment's own
        state.locked = locked
        for owner, name in [*WRITES, (FileStore, "put")]:
            setattr(owner, name, faulty(getattr(owner, name)))
        if fault == "quota":
            resource.setrlimit(resource.RLIMIT_FSIZE, (nth, nth))
        return locked(*arguments)

    locked, state.locked = state.locked, arm
    with open(os.devnull, "w") as quiet:
        os.dup2(quiet.fileno(), 1)
        os.dup2(quiet.fileno(), 2)
    main([*arguments, "--yes"])


def apply_with(fault, nth, config, *flags, command="apply"):
    """The exit code: 0 if the apply was over before the fault. For "quota", `nth` is in bytes."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(
        [
            *(f"lmr_plugin.deploy.{module}" for module in PRELOADED),
            "duckdb",
            "sqlglot.dialects.duckdb",
        ]
    )
    process = context.Process(target=_apply, args=([command, config, *flags], fault, nth))
    process.start()
    process.join(120)
    return process.exitcode
