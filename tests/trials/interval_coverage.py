"""Do the trajectories engine's trusted 95 % intervals cover the exact engine's answers?

Each set-up is sampled from several seeds. It fails if, for p_c, fidelity or leak, so few of the
trusted intervals cover that a true 90 % is implausible, or if too few runs are trusted.
`--without` switches one of the sampler's techniques off, to show what it buys.
"""

import argparse
import math
import sys
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.stats import binom

from qverify import Case
from qverify.analysis.noise.engines import proposal, trajectories
from qverify.analysis.noise.engines.channels import CHANNELS, Relaxation, named_channel
from qverify.analysis.noise.march import run_noisy
from qverify.analysis.noise.result import NoiseOptions
from qverify.analysis.noise.trajectory_checks import sampler_checks
from qverify.analysis.noise.trust import QUANTITIES
from qverify.verification.models import model

WANTED = 0.9
IMPLAUSIBLE = 0.01
LEAST_TRUSTED = 0.75  # Calling everything untrusted must not pass.


def equal_copies(log_weights, count, _):
    """Stand in for resampling: every prefix gets the same number of suffixes."""
    each = count // log_weights.size
    parents = np.repeat(np.arange(log_weights.size), each)
    return parents, log_weights[parents] - math.log(each)


WITHOUT = {
    "late-jumps": patch.multiple(trajectories, _SUFFIX_LATE_SHARE=0, _PREFIX_LATE_SHARE=0),
    "pilot": patch.multiple(trajectories, _PILOT_BELOW=-math.inf),
    "double-jumps": patch.multiple(proposal, _DOUBLE_SHARE=0),
    "rare-kinds": patch.multiple(proposal, _UNIFORM_KIND_SHARE=0),
    "other-rates": patch.multiple(proposal, _TRUE_RATE_SHARE=1),
    "resampling": patch.multiple(trajectories, resample=equal_copies),
}


class SetUp(NamedTuple):
    name: str
    case: Case
    channel: str
    rate: float
    check: bool = False
    hard: bool = False  # It may be untrusted, though not trusted and wrong.
    t2: float = 30  # For the thermal channel, whose T1 is 50.

    @property
    def label(self):
        label = f"{self.name}, {self.case.steps} steps, {self.channel} {self.rate:g}"
        return label + (", check" if self.check else "")


def rod(walls, steps, points=8, **keys):
    start = {"kind": "gaussian", "center": [0.3], "sharpness": 30}
    return model([points], walls, steps=steps, initial=start, **keys)


def set_ups():
    short, long = (rod("neumann", steps, method="images") for steps in (30, 2000))
    for channel, check in product(CHANNELS, (False, True)):
        yield SetUp("short rod", short, channel, 1e-4 if check else 3e-3, check)
        yield SetUp("long rod", long, channel, 3e-5 if check else 1e-6, check)
    yield SetUp("short rod", short, "thermal", 1e-8, check=True, t2=0.005)  # Decay is a rare kind.
    direct = rod("neumann", 12000, method="direct")
    yield SetUp("direct rod", direct, "depolarizing", 1e-5)
    yield SetUp("direct rod", direct.replace(steps=3000), "amplitude-damping", 1e-4)
    yield SetUp("direct rod", direct.replace(steps=1000), "depolarizing", 1e-3, hard=True)
    yield SetUp("direct rod", direct.replace(steps=1), "depolarizing", 1e-2)
    cold = rod("dirichlet", 400, method="images")
    yield SetUp("cold rod", cold, "depolarizing", 1e-6)
    yield SetUp("cold rod", cold, "depolarizing", 1e-6, check=True)
    yield SetUp("cold rod", cold, "amplitude-damping", 1e-4, hard=True)
    yield SetUp("cold rod", cold.replace(steps=20), "depolarizing", 1e-2)
    yield SetUp("cold rod", cold.replace(steps=100), "bit-flip", 2e-2, check=True, hard=True)
    yield SetUp("padded rod", rod("dirichlet", 200, points=6, method="direct"), "bit-flip", 1e-4)
    plate = model([8, 4], ["neumann", "dirichlet"], method="direct", steps=300)
    yield SetUp("plate", plate, "depolarizing", 1e-4)
    # Large enough to run on the kernel.
    yield SetUp("wide rod", rod("neumann", 10, points=64, method="images"), "thermal", 1e-3, True)


def trial(set_up, seeds):
    """Prints a line, and returns each quantity's counts of covering and of trusted intervals."""
    relaxation = Relaxation(50, set_up.t2) if set_up.channel == "thermal" else None
    channel = named_channel(set_up.channel, set_up.rate, relaxation)
    exact = run_noisy(set_up.case, channel, NoiseOptions(set_up.check, "exact"))
    options = (NoiseOptions(set_up.check, "trajectories", seed=seed) for seed in range(seeds))
    runs = [run_noisy(set_up.case, channel, each) for each in options]
    passed = exact.trusted and all(run.passed for run in runs)
    cells, counts = [], []
    for quantity in QUANTITIES:
        truth = getattr(exact, quantity)
        # The exact engine rounds too.
        slack = exact.rounding * (truth if quantity == "p_c" else 1)
        low, high = np.array([getattr(run.intervals, quantity) for run in runs]).T
        trusted = np.array([run.trusts(quantity) for run in runs])
        covering = trusted & (low - slack <= truth) & (truth <= high + slack)
        counts.append((covering.sum(), trusted.sum()))
        passed &= binom.cdf(covering.sum(), trusted.sum(), WANTED) >= IMPLAUSIBLE
        passed &= set_up.hard or trusted.mean() >= LEAST_TRUSTED
        size = min(truth, 1 - truth) if quantity == "fidelity" else truth
        width = f"±{np.median(high - low) / 2 / size:.1%}" if size > 10 * slack else "rounding"
        cells.append(f"{covering.sum():3}/{trusted.sum():<3} {width:9}")
    print(f"{set_up.label:56}", *cells, "" if passed else "FAILED", flush=True)
    return passed, counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--only", default="", help="take the set-ups whose label holds this text")
    parser.add_argument("--without", choices=WITHOUT)
    arguments = parser.parse_args()
    seeds = arguments.seeds
    chosen = [set_up for set_up in set_ups() if arguments.only in set_up.label]
    if not chosen:
        parser.error(f"no set-up's label holds {arguments.only!r}")
    if arguments.without:
        sampler_checks()  # They are cached, so they judge the whole sampler.
        WITHOUT[arguments.without].start()
    print("Covering/trusted runs, and the median half-width relative to the exact value")
    print("(for a fidelity above 1/2, to 1 − fidelity).")
    print(" " * 56, *(f"{quantity:17}" for quantity in QUANTITIES))
    verdicts, counts = zip(*(trial(set_up, seeds) for set_up in chosen), strict=True)
    for quantity, (covering, trusted) in zip(QUANTITIES, np.sum(counts, axis=0), strict=True):
        runs = seeds * len(verdicts)
        print(f"{quantity}: {trusted} of {runs} trusted, of which {covering} cover.")
    print(f"{sum(verdicts)} of {len(verdicts)} set-ups pass.")
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
