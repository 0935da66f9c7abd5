"""Monte Carlo on a four-bar, against pylinkage; and how its time and memory grow with samples."""

import math
import tracemalloc

import numpy as np
from pylinkage.actuators import Crank
from pylinkage.components import Ground as PeerGround
from pylinkage.dyads import RRRDyad
from pylinkage.linkage.sensitivity import analyze_tolerance
from pylinkage.population import Ensemble
from pylinkage.simulation import Linkage as PeerLinkage

from benchmarks.measure import Result, best_times, require
from kinematics.accuracy.monte_carlo import monte_carlo
from kinematics.linkage import Drive, Ground, Link, Linkage, Mechanism, Output
from kinematics.linkage.sources import draw_errors

SAMPLES, POSES = 1000, 360
FRAME, LENGTHS, TOLERANCE = 100.0, (30.0, 90.0, 70.0), 0.1
SKETCH = (95.0, 65.0)
# pylinkage turns the crank one step before it records the first pose.
ANGLES = np.arange(1, POSES + 1)[:, None] * math.tau / POSES


def four_bar():
    crank, coupler, rocker = LENGTHS
    return Mechanism(
        name="four-bar",
        ground=(Ground("A", (0, 0)), Ground("D", (FRAME, 0))),
        links=(
            Link("crank", ("A", "B"), crank, TOLERANCE),
            Link("coupler", ("B", "C"), coupler, TOLERANCE),
            Link("rocker", ("D", "C"), rocker, TOLERANCE),
        ),
        drives=(Drive("crank", (0, math.tau)),),
        sketch={"C": SKETCH},
        outputs=(Output("x", {"C.x": 1}, 0.15), Output("y", {"C.y": 1}, 0.15)),
    )


def peer_four_bar():
    first, second = PeerGround(0, 0, "A"), PeerGround(FRAME, 0, "D")
    crank = Crank(first, LENGTHS[0], math.tau / POSES, name="B")
    pin = RRRDyad(crank.output, second, *LENGTHS[1:], *SKETCH, name="C")
    return PeerLinkage([first, second, crank, pin])


def ours(samples=SAMPLES):
    """From the description to the statistics, with nothing prepared beforehand."""
    linkage = Linkage(four_bar())
    return monte_carlo(linkage, linkage.move(ANGLES), samples)


def peer_analysis():
    # pylinkage spreads errors evenly; this width gives them the variance of ours.
    width = TOLERANCE / math.sqrt(3)
    tolerances = dict.fromkeys(("B_radius", "C_dist1", "C_dist2"), width)
    return analyze_tolerance(peer_four_bar(), tolerances, 3, POSES, SAMPLES, seed=0)


def checked_ensemble():
    """The peer's batch of the very mechanisms that `ours` draws."""
    linkage, peer = Linkage(four_bar()), peer_four_bar()
    errors = draw_errors(linkage.sources, np.random.default_rng(0), SAMPLES)
    starts = np.tile(np.array(peer.get_coords(), float), (SAMPLES, 1, 1))
    ensemble = Ensemble(peer, np.add(LENGTHS, errors), starts)
    theirs = ensemble.simulate(POSES, store=False)[:, :, 3] @ [1, 1j]
    miss = np.abs(linkage.positions(ANGLES, errors)["C"] - theirs).max()
    require(miss < 1e-8, f"positions differ by {miss:.2g} mm")
    sigma = ours().outputs["x"].sigma
    require(np.allclose(sigma, theirs.real.std(axis=0, ddof=1)), "the spread of x")
    return ensemble


def peak_memory(samples):
    tracemalloc.start()
    ours(samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def run() -> list[Result]:
    ensemble = checked_ensemble()
    spread = np.hypot(*(output.sigma for output in ours().outputs.values()))
    agrees = np.allclose(spread, peer_analysis().position_std, rtol=0.1)
    require(agrees, "the spread of the pin differs by more than sampling explains")
    own, batch = best_times(ours, lambda: ensemble.simulate(POSES, store=False), rounds=15)
    own_again, analysis = best_times(ours, peer_analysis, rounds=3)
    few, many = best_times(lambda: ours(5_000), lambda: ours(50_000), rounds=3)
    small, large = peak_memory(5_000), peak_memory(50_000)
    work = "Monte Carlo, 1,000 × 360"
    return [
        Result(
            f"{work}: speed divided by that of pylinkage analyze_tolerance",
            analysis / own_again,
            50,
            True,
            f"{own_again * 1e3:.1f} ms against {analysis * 1e3:.0f} ms",
        ),
        Result(
            f"{work}: speed divided by that of pylinkage Ensemble.simulate",
            batch / own,
            1.5,
            True,
            f"{own * 1e3:.1f} ms with statistics against {batch * 1e3:.1f} ms without",
        ),
        Result(
            "Monte Carlo: time for ten times the samples",
            many / few,
            11,
            False,
            f"{few * 1e3:.0f} ms for 5,000 and {many * 1e3:.0f} ms for 50,000",
        ),
        Result(
            "Monte Carlo: memory for ten times the samples",
            large / small,
            1.1,
            False,
            f"{small / 1e6:.2f} MB for 5,000 and {large / 1e6:.2f} MB for 50,000",
        ),
    ]
