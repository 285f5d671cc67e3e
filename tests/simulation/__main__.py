"""Run a range of seeds: python -m simulation --seeds 0:200"""

import argparse
import sys
import traceback

from simulation.seeds import simulate

_REPORT_EVERY = 100


def seed_range(text):
    first, _, stop = text.partition(":")
    seeds = range(int(first), int(stop) if stop else int(first) + 1)
    if not seeds:
        raise ValueError(text)
    return seeds


def main():
    parser = argparse.ArgumentParser(prog="python -m simulation", description="Drive real nodes through seeded faults.")
    parser.add_argument("--seeds", type=seed_range, default="0:200", metavar="A:B", help="from A up to B, or one seed")
    seeds, failures = parser.parse_args().seeds, 0
    for done, seed in enumerate(seeds, 1):
        try:
            simulate(seed)
        except Exception as error:
            failures += 1
            if len(seeds) == 1:
                traceback.print_exc()
            print(f"seed {seed}: {error!r:.300}\n  replay it: make simulate SEEDS={seed}", flush=True)
        if done % _REPORT_EVERY == 0 or done == len(seeds):
            print(f"{done} of {len(seeds)} seeds run, {failures} failed", flush=True)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
