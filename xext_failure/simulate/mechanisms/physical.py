"""Kinds of mechanism that mimic a process of weather or water, each a function that draws one at random."""

import numpy as np
from numpy.random import Generator
from scipy import special

from xext_failure.simulate.mechanisms.generic import between
from xext_failure.simulate.mechanisms.mechanism import Drivers, Mechanism, Response, bend

Both = tuple[Response, Response]


def moisture_times_lift(rng: Generator) -> Mechanism:
    """Rain is a product of two drivers, and wind follows one of them."""
    moist, s, t = rng.uniform(0.2, 0.5), between(rng, 0.2, 0.6), between(rng, 0.4, 1.2)

    def respond(d: Drivers) -> Both:
        return Response(np.exp(moist * d.b) * np.logaddexp(0, 2 * d.a) / 2, s), Response(d.a, t)

    return Mechanism(respond, 2)


def wind_direction(rng: Generator) -> Mechanism:
    """The speed of a wind vector, and the surge that its onshore stress raises."""
    mean, coast, s = rng.uniform(0, 1), rng.uniform(0, 1.8), between(rng, 0.3, 1.2)

    def respond(d: Drivers) -> Both:
        speed, onshore = np.hypot(d.a + mean, d.b), np.cos(coast) * (d.a + mean) + np.sin(coast) * d.b
        return Response(speed, 0.25), Response(speed * onshore / 2, s)

    return Mechanism(respond, 2)


def saturated_soil(rng: Generator) -> Mechanism:
    """Rain runs off only where the soil is already wet."""
    wet, s, t = rng.uniform(0, 1.5), between(rng, 0.3, 1), between(rng, 0.3, 1)

    def respond(d: Drivers) -> Both:
        rain = bend(d.a, 2)
        return Response(rain, s), Response(special.expit(3 * (d.b - wet)) * rain + 0.4 * d.b, t)

    return Mechanism(respond, 2)


def storm_track(rng: Generator) -> Mechanism:
    """Two places get a storm's strength by their distance from its track."""
    apart, power, s = rng.uniform(0.3, 1), rng.uniform(1.3, 2.5), between(rng, 0.25, 0.7)

    def respond(d: Drivers) -> Both:
        x, y = (
            Response(bend(d.a, power) * np.exp(-((d.b - at) ** 2) / 2), s) for at in (-apart / 2, apart / 2)
        )
        return x, y

    return Mechanism(respond, 2)


def limiting_factor(rng: Generator) -> Mechanism:
    """Each variable needs a shared ingredient and one of its own, and follows the scarcer."""
    spare, s = rng.uniform(0, 2, 2), between(rng, 0.2, 0.5)
    return Mechanism(
        lambda d: (
            Response(np.minimum(d.a, d.b + spare[0]), s),
            Response(np.minimum(d.a, d.c + spare[1]), s),
        ),
        3,
    )


def humped_response(rng: Generator) -> Mechanism:
    """One variable rises with the driver and then falls again, as showers do with heat."""
    peak, s, t = rng.uniform(2, 4), between(rng, 0.3, 0.8), between(rng, 0.4, 0.9)
    return Mechanism(lambda d: (Response(d.a, s), Response(d.a - np.maximum(d.a, 0) ** 2 / (2 * peak), t)), 1)


def wet_or_dry(rng: Generator) -> Mechanism:
    """The driver decides whether it rains, and more weakly how much. Most days get only drizzle."""
    dry, more, s = rng.uniform(0.3, 1.5), rng.uniform(0.1, 0.5), between(rng, 0.4, 1)

    def respond(d: Drivers) -> Both:
        wet, scale = d.u < special.ndtr(1.5 * (d.a - dry)), np.exp(more * d.a)
        return Response(wet * scale, np.where(wet, scale, 0.05), 2), Response(d.a, s)

    return Mechanism(respond, 1)


def seasonal_coupling(rng: Generator) -> Mechanism:
    """The correlation itself follows the season, and so does the spread of one variable."""
    mean, swing, lag = rng.uniform(0.3, 0.55), rng.uniform(0.15, 0.3), rng.uniform(0, np.pi)

    def respond(d: Drivers) -> Both:
        rho, scale = mean + swing * np.cos(d.season), 1 + 0.3 * np.cos(d.season - lag)
        shared, own = np.sqrt(rho) * d.a, np.sqrt(1 - rho)
        return Response(scale * shared, scale * own), Response(shared, own)

    return Mechanism(respond, 1)


def tide_and_surge(rng: Generator) -> Mechanism:
    """The sea is a bounded tide plus a surge, and the waves that the same wind raises break at its depth."""
    tide, s, limit = between(rng, 0.7, 2.5), between(rng, 0.3, 0.8), rng.uniform(3, 7)

    def respond(d: Drivers) -> Both:
        wind = bend(d.a, 2)
        sea = tide * np.cos(np.pi * d.u) + 0.6 * wind
        return Response(sea, s), Response(np.minimum(wind, limit + 0.4 * sea), 0.7)

    return Mechanism(respond, 1)


def squared_anomaly(rng: Generator) -> Mechanism:
    """One variable is high at both ends of the driver, as power demand is with temperature."""
    centre, s, t = rng.uniform(-0.5, 0.4), between(rng, 0.3, 1), between(rng, 0.7, 2)
    return Mechanism(lambda d: (Response(d.a, s), Response((d.a - centre) ** 2 / 2, t)), 1)
