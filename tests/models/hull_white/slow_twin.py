"""The model done the slow, obvious way, and simulated path by path. Neither shares code with the fast paths."""

import itertools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.stats import poisson

JUMPS = np.arange(90)


def jump_totals(h0, beta):
    return np.append(0, np.cumsum(h0 * np.exp(beta * JUMPS[1:])))


def representative_survival(pool, time):
    return pool.losses @ np.exp(-pool.cumulative_hazards(time))[:, 0] / pool.losses.sum()


def jump_clock(pool, h0, beta, intensity, times, horizon=np.inf):
    """Integrate dΛ/dt = min(λ, the intensity at which jumps alone give the hazard allowed)."""
    spared = np.exp(-jump_totals(h0, beta))

    def hazard_per_jump(clock):
        weights = poisson.pmf(JUMPS[:-1], max(clock, 0))
        return 1 - weights @ spared[1:] / (weights @ spared[:-1])

    clock, ceiling, found = 0.0, np.inf, {0.0: 0.0}
    cuts = np.union1d(np.arange(4 * max(times) + 1) / 4, pool.knots[pool.knots < max(times)])
    for start, end in itertools.pairwise(cuts):
        alive = pool.losses * np.exp(-pool.cumulative_hazards(end))[:, 0]
        rates = np.diff(pool.cumulative_hazards([start, end]))[:, 0] / (end - start)
        allowed = min(alive @ rates / alive.sum(), ceiling)

        def speed(_, y, allowed=allowed):
            return [min(intensity, allowed / hazard_per_jump(y[0]))]

        path = solve_ivp(speed, (start, end), [clock], rtol=1e-7, atol=1e-10, dense_output=True, first_step=end - start)
        found.update({t: path.sol(t)[0] for t in times if start < t <= end})
        clock = path.y[0, -1]
        if end == horizon:
            ceiling = min(allowed, intensity * hazard_per_jump(clock))
    return np.array([found[t] for t in times])


def base_losses(pool, h0, beta, intensity, times, strikes, exposures=None, horizon=np.inf, decay=0.0):
    """Eqs 3 to 7, convolving name by name on the pool's lattice. `exposures` gives each name its own drift."""
    lattice, recovery, result = pool.lattice, pool.weights @ pool.recoveries, []
    spared = np.exp(-jump_totals(h0, beta))
    for time, clock in zip(times, jump_clock(pool, h0, beta, intensity, times, horizon), strict=True):
        weights = poisson.pmf(JUMPS, clock)
        weights, factors = weights[weights > 1e-14], np.tile(spared[weights > 1e-14], (pool.size, 1))
        survival = np.full(pool.size, representative_survival(pool, time))
        if exposures is not None:
            survival = np.exp(-pool.cumulative_hazards(time))[:, 0]
            factors = 1 - exposures[:, None] + exposures[:, None] * factors
        defaults = 1 - (survival / (factors @ weights))[:, None] * factors
        distribution = np.ones((1, len(weights)))
        for chances, units in zip(defaults, pool.losses / lattice.unit, strict=True):
            whole = int(units + 1e-9)
            grown = np.zeros((len(distribution) + whole + 1, len(weights)))
            for step, share in (
                (0, 1 - chances),
                (whole, chances * (1 + whole - units)),
                (whole + 1, chances * (units - whole)),
            ):
                grown[step : step + len(distribution)] += share * distribution
            distribution = grown
        losses = lattice.unit * np.arange(len(distribution))[:, None] * np.ones(len(weights))
        if decay:
            q = np.maximum(pool.losses @ defaults / pool.losses.sum(), 1e-300)
            shape = np.exp(decay * weights @ q) * -np.expm1(-decay * q) / (decay * q)
            r0 = recovery * (weights @ q) / (weights @ (q * shape))
            losses *= (1 - r0 * shape) / (1 - recovery)
        result.append([(np.minimum(losses, strike) * distribution).sum(axis=0) @ weights for strike in strikes])
    return np.array(result)


def simulate_jumps(random, intensity, times, paths):
    """[paths, times]"""
    return random.poisson(intensity * np.diff(times, prepend=0), (paths, len(times))).cumsum(axis=1)


def simulate_losses(random, pool, h0, beta, intensity, times, jumps, exposures=None):
    """The pool's loss as [paths, times], for a constant intensity. Each name has its own drift, which must not fall."""
    totals = jump_totals(h0, beta)
    spared = poisson.pmf(JUMPS, intensity * times[:, None]) @ np.exp(-totals)
    losses, jumped = np.zeros(jumps.shape), totals[jumps]
    exposures = np.ones(pool.size) if exposures is None else exposures
    for loss, hazards, exposure in zip(pool.losses, pool.cumulative_hazards(times), exposures, strict=True):
        drift = hazards + np.log(1 - exposure + exposure * spared)
        assert (np.diff(drift, prepend=0) > -1e-12).all()
        exposed = random.random((len(jumps), 1)) < exposure
        losses += loss * (drift + exposed * jumped > random.exponential(size=(len(jumps), 1)))
    return losses
