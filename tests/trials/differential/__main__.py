"""Runs the differential trials, and exits with 1 if any verdict is wrong. A crash counts as one."""

import argparse
import sys
from collections import Counter

from trials.differential.trial import MODULES, NO_VERDICT, OUTCOMES, WRONG_VERDICT, run_trial


def main():
    parser = argparse.ArgumentParser(prog="nox -s differential --", description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="how many for each form")
    parser.add_argument("--seed", type=int, default=0, help="the first trial's; others count up")
    parser.add_argument("--forms", nargs="+", choices=MODULES, default=list(MODULES))
    parser.add_argument("--verbose", action="store_true", help="say why there was no verdict")
    options = parser.parse_args()
    counts = Counter()
    for form in options.forms:
        for seed in range(options.seed, options.seed + options.trials):
            trial = run_trial(form, seed)
            counts[form, trial.outcome] += 1
            if trial.outcome == WRONG_VERDICT or (options.verbose and trial.outcome == NO_VERDICT):
                print(f"--forms {form} --seed {seed} --trials 1: {trial.reason}")
                print(f"    {', '.join(trial.constructs)}; {trial.flags}", flush=True)
    print(f"{'':10}", *(f"{outcome:>15}" for outcome in OUTCOMES))
    for form in options.forms:
        print(f"{form:10}", *(f"{counts[form, outcome]:15}" for outcome in OUTCOMES))
    return int(any(counts[form, WRONG_VERDICT] for form in options.forms))


if __name__ == "__main__":
    sys.exit(main())
