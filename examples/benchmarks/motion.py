"""Motion on families beside SciPy and rules by hand, on one core and with the building included."""

import argparse
import json

import numpy as np
from measuring import python, seconds, show, table
from scipy.integrate import solve_ivp
from scipy.special import ellipj

from curvefun import CurveFamily, coordinates, oscillation

TIMES = np.linspace(0.5, 10, 8)[:, None]
SPIN, DISTANCE, POLAR_ANGLE = 0.9, 50.0, 1.2
MINO_TIMES = np.linspace(0.02, 0.2, 8)[:, None]
NODES = np.cos((np.arange(64) + 0.5) * np.pi / 64)


def ovals(count):
    return (1 + np.random.default_rng(0).permutation(np.geomspace(0.1, 10, count)),)


def positions(c):
    _, y = coordinates(CurveFamily.from_roots([-1, 1, c]))
    return (1 / y).antiderivative().inverse(TIMES).x


def by_ellipj(c):
    return 2 * ellipj(TIMES * np.sqrt(c + 1) / 2, 2 / (c + 1))[0] ** 2 - 1


def rays(count):
    """Return the coefficients of R(r) and U(cos θ), and dU's first sign, for a screen's pixels."""
    alpha, beta = np.random.default_rng(0).uniform(-9, 9, (2, count))
    lam, a2 = -alpha * np.sin(POLAR_ANGLE), SPIN**2
    eta = beta**2 + (alpha**2 - a2) * np.cos(POLAR_ANGLE) ** 2
    return a2 - eta - lam**2, 2 * (eta + (lam - SPIN) ** 2), eta, beta * np.sin(POLAR_ANGLE)


def traced(c2, c1, eta, slope):
    _, y = coordinates(CurveFamily([1, 0, c2, c1, -(SPIN**2) * eta], near=DISTANCE))
    r = (1 / y).antiderivative(start=DISTANCE).inverse(-MINO_TIMES).x
    u = np.cos(POLAR_ANGLE)
    _, y = coordinates(CurveFamily([-(SPIN**2), 0, c2, 0, eta], near=u))
    return np.array([r, np.arccos((1 / y).antiderivative(start=(u, slope)).inverse(MINO_TIMES).x)])


def by_solve_ivp(*columns):
    def one(c2, c1, eta, slope):
        c0 = -(SPIN**2) * eta

        def rates(_, s):  # w = 1/r has w′² = 1 + c₂w² + c₁w³ + c₀w⁴
            w, dw, u, du = s
            return dw, w * (c2 + w * (1.5 * c1 + 2 * c0 * w)), du, u * (c2 - 2 * SPIN**2 * u * u)

        w = 1 / DISTANCE
        start = w, np.sqrt(1 + w * w * (c2 + w * (c1 + c0 * w))), np.cos(POLAR_ANGLE), slope
        times = MINO_TIMES[:, 0]
        s = solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-14).y
        return 1 / s[0], np.arccos(s[2])

    return np.moveaxis([one(*ray) for ray in np.transpose(columns).tolist()], 0, -1)


def stars(count):
    """Return r, E and L² of stars with every direction, at up to 0.95 of the speed of escape."""
    random = np.random.default_rng(0)
    r, share = np.exp(random.uniform(-1.5, 2.5, count)), random.uniform(0.05, 0.95, count)
    depth = 1 / (1 + np.sqrt(1 + r * r))
    return (
        r,
        depth * (share**2 - 1),
        2 * depth * (r * share) ** 2 * (1 - random.uniform(size=count) ** 2),
    )


def isochrone(r, energy, square):
    return 2 * (energy + 1 / (1 + np.sqrt(1 + r * r))) - square / (r * r)


def actions(r, *constants):
    return oscillation(isochrone, near=r, args=constants)[1].line_integral() / (2 * np.pi)


def actions_by_hand(r, energy, square):
    """Bisect for each turning point, and take the midpoint rule in log r = c + w·cos θ."""
    ends = []
    for outside in (1e-6 * r, 1e3 * r):
        inside = r
        for _ in range(54):
            middle = np.sqrt(inside * outside)
            is_inside = isochrone(middle, energy, square) > 0
            inside, outside = (
                np.where(is_inside, middle, inside),
                np.where(is_inside, outside, middle),
            )
        ends.append(np.log(inside))
    centre, half = (ends[1] + ends[0]) / 2, (ends[1] - ends[0]) / 2
    radii = np.exp(centre + half * NODES[:, None])
    speeds = np.sqrt(abs(isochrone(radii, energy, square)))
    return half * (np.sqrt(1 - NODES**2) @ (speeds * radii)) / NODES.size


def exact_actions(_, energy, square):
    return 1 / np.sqrt(-2 * energy) - (np.sqrt(square) + np.sqrt(square + 4)) / 2


def one_orbit(p=10.0, e=0.5):
    """Return the angle and the time of one radial period about a black hole, with u = 1/r."""
    l2, e2 = p * p / (p - 3 - e * e), ((p - 2) ** 2 - 4 * e * e) / (p * (p - 3 - e * e))
    u, y = coordinates(CurveFamily([2, -1, 2 / l2, (e2 - 1) / l2], near=1 / p))
    rate = (e2 / l2) ** 0.5 / (u * u * (1 - 2 * u) * y)
    return (1 / y).line_integral(), rate.line_integral()


def one_orbit_by_hand(p=10.0, e=0.5):
    u = (1 + e * np.cos((np.arange(48) + 0.5) * np.pi / 48)) / p
    weights = 2 * np.pi / np.sqrt(1 - 4 / p - 2 * u)
    ratio = (((p - 2) ** 2 - 4 * e * e) / p**3) ** 0.5
    return weights.mean(), ratio * (weights / (u * u * (1 - 2 * u))).mean()


def measure(count, budget):
    def each(work, inputs):
        return seconds(lambda: work(*inputs), budget=budget) / inputs[0].size

    rows = []
    for name, make, ours, peer_name, peer, share, exact in (
        ("x(t) on an oval at 8 times", ovals, positions, "`ellipj`", by_ellipj, 1, None),
        (
            "r and theta on a Kerr ray at 8 times",
            rays,
            traced,
            "`solve_ivp`",
            by_solve_ivp,
            100,
            None,
        ),
        ("a radial action", stars, actions, "NumPy by hand", actions_by_hand, 1, exact_actions),
    ):
        inputs = make(count)
        some = [column[: count // share] for column in inputs]
        found, theirs = ours(*some), peer(*some)
        errors = f"differ by {(abs(found - theirs) / np.maximum(abs(theirs), 1)).max():.0e}"
        if exact:
            errors = ", ".join(f"{abs(v - exact(*some)).max():.0e}" for v in (found, theirs))
        time = each(ours, inputs)
        growth = f"{10 * each(ours, make(10 * count)) / time:.1f}×"
        rows.append((name, time, peer_name, each(peer, some), errors, growth))
    errors = f"differ by {abs(np.divide(one_orbit(), one_orbit_by_hand()) - 1).max():.0e}"
    ours, theirs = (seconds(work, budget=budget) for work in (one_orbit, one_orbit_by_hand))
    return [*rows, ("two integrals on one member alone", ours, "48 midpoints", theirs, errors, "")]


def main(quick):
    count = 100 if quick else 10_000
    one_core = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    table(
        f"Motion on {count:,} members, on one core",
        (
            "work",
            "a member",
            "peer",
            "peer's time",
            "ours over the peer's",
            "errors: ours, the peer's",
            "ten times the members",
        ),
        (
            (
                work,
                show(ours),
                peer,
                show(theirs),
                f"{ours / theirs:.1f}" if ours > theirs else f"1/{theirs / ours:.0f}",
                *rest,
            )
            for work, ours, peer, theirs, *rest in json.loads(
                python(__file__, "--measure", count, **one_core)
            )
        ),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a hundredth of the sizes")
    parser.add_argument("--measure", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if count := arguments.measure:
        print(json.dumps(measure(count, count / 10_000)))
    else:
        main(arguments.quick)
