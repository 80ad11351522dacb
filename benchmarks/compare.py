"""Measure the speed and memory targets beside other solvers, and print a Markdown table.

Times are the best of interleaved repeats of the whole public call, on one thread. The exit
status is 1 if a target is missed.
"""

import argparse
import importlib
import os
import sys
import time
import traceback
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[0] = str(HERE.parent)
# The libraries read these when they load, so nothing numerical is imported above.
for variable in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
    os.environ[f"{variable}_NUM_THREADS"] = "1"

from benchmarks import harness  # noqa: E402

HEADER = ("Problem", "lcpkit", "Peer", "Its time", "Ratio", "Target", "Result")
OUTCOME = {True: "met", False: "**missed**", None: "skipped"}


def parse_arguments():
    known = sorted(path.stem for path in HERE.glob("targets/[!_]*.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", metavar="AREA", help=f"any of {', '.join(known)}")
    parser.add_argument("-k", default="", metavar="TEXT", help="only problems with this in them")
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    arguments = parser.parse_args()
    if unknown := set(arguments.areas) - set(known):
        parser.error(f"no area {', '.join(sorted(unknown))}; there are {', '.join(known)}")
    arguments.areas = arguments.areas or known
    return arguments


def print_line(cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def measure(target, clock):
    try:
        return target.measure(clock)
    except Exception as error:  # one broken target must not cost the rest of the table
        traceback.print_exc()
        return harness.Row(target.problem, type(error).__name__, "", "", "", "", False)


def main():
    arguments = parse_arguments()
    clock = harness.cpu_time if arguments.cpu else time.perf_counter
    print_line(HEADER)
    print_line(["---"] * len(HEADER))
    missed = False
    for area in arguments.areas:
        for target in importlib.import_module(f"benchmarks.targets.{area}").TARGETS:
            if arguments.k in target.problem:
                row = measure(target, clock)
                print_line([*row[:-1], OUTCOME[row.met]])
                missed |= row.met is not None and not row.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
