"""Time `solve` on many events beside its peers, check that the payoffs agree, and print each target as met or missed.

Needs the `bench` extra, Linux or macOS, and 4 GB of memory. The exit status is 1 if a payoff disagrees or a solve
does not reach its gap of 1e-7.
"""

import argparse
import math
import os
import platform
import sys
from collections.abc import Iterable
from importlib.metadata import version

from families import FAMILIES, HELD_OUT, make_instance, make_keywords
from peers import PEERS, can_solve
from timing import Timing, peak_bytes, time_ours, time_pass, time_peer

ACTIONS = 10
NORMS = (1, 2, math.inf)
HARD_FAMILIES = [family for family in FAMILIES | HELD_OUT if family != "ordinary"]
SPEED_UPS = {10_000: 5, 100_000: 50}
MOST_PASSES, GOAL_PASSES, MOST_COPIES = 40, 10, 4
AGREEMENT = 1e-6  # The peers' payoffs are as they report them, from points that are feasible only to a tolerance.


class Comparison:
    def __init__(self, cap: float) -> None:
        self.cap = cap
        self.faults: list[str] = []

    def ours(self, family: str, events: int, actions: int, norm: float, repeats: int = 3) -> Timing:
        timing = time_ours(make_keywords(family, events, actions, norm), repeats)
        if timing.fault:
            self.faults.append(f"{family}, {events:,} events, norm {norm:g}: {timing.fault}")
        return timing

    def against_peers(self, title: str, cases: Iterable[tuple[str, int, float]]) -> None:
        heading(title, "Family", "Events", "Norm", "Ours", *PEERS, "Payoffs differ by", "Speed-up", "Target")
        for family, events, norm in cases:
            case, small = (family, events, ACTIONS, norm), make_instance(family, 1, ACTIONS, norm)
            ours = self.ours(*case)
            peers = [
                time_peer(peer, case, self.cap) if can_solve(peer, small) else Timing(0, fault="no cones")
                for peer in PEERS
            ]
            differences = [
                abs(p.payoff - ours.payoff) for p in peers if p.payoff is not None and ours.payoff is not None
            ]
            if max(differences, default=0) > AGREEMENT:
                self.faults.append(f"{family}, {events:,} events, norm {norm:g}: the payoffs disagree")
            agreement = f"{max(differences):.0e}" if differences else "none finished"
            times = [seconds(timing) for timing in (ours, *peers)]
            row(family, f"{events:,}", f"{norm:g}", *times, agreement, *speed_up(ours, peers, SPEED_UPS.get(events)))

    def against_a_pass(self, title: str, cases: Iterable[tuple[str, float]], events: int, actions: int) -> None:
        has_target = actions == ACTIONS
        targets = [f"Target: {MOST_PASSES}", f"Goal: {GOAL_PASSES}"] if has_target else ["Target: finish"]
        heading(title, "Family", "Norm", "Ours", "One pass", "Passes", *targets)
        for family, norm in cases:
            ours = self.ours(family, events, actions, norm, repeats=2)
            one_pass = time_pass(make_keywords(family, events, actions, norm))
            passes, limits = ours.seconds / one_pass, (MOST_PASSES, GOAL_PASSES) if has_target else (math.inf,)
            verdicts = [verdict(passes <= limit and not ours.fault) for limit in limits]
            row(family, f"{norm:g}", seconds(ours), f"{one_pass * 1e3:.1f} ms", f"{passes:.1f}", *verdicts)

    def growth(self, norms: Iterable[float]) -> None:
        columns = ("Ours", "µs per event", "Peak MB", "Peak / (8·n·m)", f"Target: {MOST_COPIES}")
        heading("Growth", "Norm", "Events", *columns, "Time no faster than n", "Memory no faster than n")
        for norm in norms:
            first: list[float] = []
            for events in (10**5, 10**6, 10**7):
                case = ("ordinary", events, ACTIONS, norm)
                ours, peak = self.ours(*case, repeats=2), peak_bytes(case)
                each, copies = ours.seconds / events, peak / (8 * events * ACTIONS)
                grows = [verdict(each <= first[0]), verdict(copies <= first[1])] if first else ["", ""]
                first = first or [each, copies]
                figures = (seconds(ours), f"{each * 1e6:.2f}", f"{peak / 1e6:.0f}", f"{copies:.2f}")
                row(f"{norm:g}", f"{events:,}", *figures, verdict(copies <= MOST_COPIES), *grows)


def speed_up(ours: Timing, peers: list[Timing], target: int | None) -> tuple[str, str]:
    """Over the fastest peer. One that reached the cap gives only a lower bound, which cannot show a miss."""
    best = min((peer for peer in peers if not peer.fault), key=lambda peer: peer.seconds, default=None)
    if best is None or ours.fault:
        return "", "not shown"
    ratio, is_capped = best.seconds / ours.seconds, best.payoff is None
    text = f"{'> ' * is_capped}{ratio:.0f}×"
    if target is None:
        return text, ""
    return text, f"{target}×: {'raise the cap' if is_capped and ratio < target else verdict(ratio >= target)}"


def seconds(timing: Timing) -> str:
    return timing.fault or f"{'> ' * (timing.payoff is None)}{timing.seconds:.3g} s"


def verdict(is_met: bool) -> str:
    return "met" if is_met else "**missed**"


def heading(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a lower cap, and fewer and smaller hard cases")
    parser.add_argument("--cap", type=float, help="seconds for each peer (default: 120, or 10 with --quick)")
    parser.add_argument("--passes", action="store_true", help="only the table of a million events")
    arguments = parser.parse_args()
    quick = arguments.quick
    comparison = Comparison(arguments.cap or (10 if quick else 120))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pyomo", "highspy", "cvxpy", "clarabel"))
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"{libraries}\nThe instances are made up. Our time and memory include making the Instance.")

    # A quick run gives each hard family one of the norms.
    hard = [(f, t) for at, f in enumerate(HARD_FAMILIES) for t in ([NORMS[at % 3]] if quick else NORMS)]
    ordinary = [("ordinary", norm) for norm in NORMS]
    comparison.against_a_pass("A million events, 10 actions", ordinary + hard, 10**6, ACTIONS)
    if not arguments.passes:
        comparison.against_a_pass("10,000 events, 100 actions", ordinary, 10_000, 100)
        comparison.against_peers("Beside the peers", [(f, events, t) for events in SPEED_UPS for f, t in ordinary])
        few = 2000 if quick else 10_000
        comparison.against_peers("Hard families beside the peers", [(f, few, t) for f, t in hard])
        comparison.growth(NORMS[:1] if quick else NORMS)
    if comparison.faults:
        sys.exit("\n".join(comparison.faults))
    print("\nEvery solve reached its gap, and every peer that finished agreed.")


if __name__ == "__main__":
    main()
