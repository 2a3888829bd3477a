"""Run the benchmarks, and print a Markdown table. The exit code is 1 if a target is missed."""

import argparse
import importlib
import sys

GROUPS = ["ladders", "data", "command", "tables", "periods"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="include the 100-million-row run")
    parser.add_argument("--only", choices=GROUPS)
    arguments, missed = parser.parse_args(), False
    print("| Work | Target | Measured |\n|---|---|---|")
    for name in [arguments.only] if arguments.only else GROUPS:
        for work, target, measured, met in importlib.import_module(f"bench_{name}").run(
            arguments.full
        ):
            print(f"| {work} | {target} | {measured}{'' if met else ' **missed**'} |", flush=True)
            missed |= not met
    sys.exit(missed)
