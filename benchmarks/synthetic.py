"""Seeded synthetic services: the memory of each, as a share of its limit, in a life that starts at any time."""

import math
from dataclasses import dataclass

import numpy as np

from rejuvd.config.quantities import DAY, HOUR, MINUTE

LEAKING = ("steady", "load-driven", "late")
HEALTHY = ("flat", "warm-up", "steps", "spikes", "sawtooth", "daily cycle", "levels off")


@dataclass
class Service:
    kind: str
    seed: int
    interval: float = 5 * MINUTE
    days: int = 28

    def __post_init__(self):
        rng = np.random.default_rng([self.seed, (LEAKING + HEALTHY).index(self.kind)])

        def spread(low, high):
            return math.exp(rng.uniform(math.log(low), math.log(high)))

        self.start = rng.uniform(0, DAY)  # the time of day at which it is first seen
        self.times = np.arange(0, self.days * DAY, self.interval)
        self.base = rng.uniform(0.2, 0.5)
        self.size = rng.uniform(0.1, 0.35)  # of a healthy pattern
        self.pace = (1 - self.base) / spread(1.5 * DAY, 12 * DAY)  # of a leak
        self.onset = rng.uniform(1 * DAY, 6 * DAY)
        self.warm_up = spread(10 * MINUTE, 8 * HOUR)
        self.tooth = spread(15 * MINUTE, 8 * HOUR)
        self.ramp = spread(6 * HOUR, 4 * DAY)
        self.steps = rng.uniform(0, 10 * DAY, 3)
        self.load = 1 + 0.9 * np.cos(2 * np.pi * (self.times + self.start - rng.uniform(11, 19) * HOUR) / DAY)
        self.weight = np.repeat(rng.uniform(0.75, 1.25, self.days), round(DAY / self.interval))  # of each day's load
        cycle = rng.uniform(0, 0.08)
        self.cycle = cycle if rng.random() < 0.5 else 0.0  # half of all services have a small daily cycle as well
        self.spikes = (rng.random(len(self.times)) < 0.004) * rng.uniform(0.3, 1, len(self.times))
        wander = np.convolve(rng.normal(size=len(self.times) + 23), np.ones(24) / 24**0.5, "valid")
        self.noise = spread(0.001, 0.01) * (wander + rng.normal(size=len(self.times)))

    def life(self, first):
        """Returns the memory, as a share of the limit, of a life that runs from the sample `first` to the last."""
        age, load = self.times[first:] - self.times[first], (self.load * self.weight)[first:]
        warm = 1 - np.exp(-age / self.warm_up)
        pattern = {
            "steady": lambda: self.pace * age,
            "load-driven": lambda: self.pace * self.interval * np.cumsum(load),
            "late": lambda: self.pace * np.maximum(age - self.onset, 0),
            "flat": lambda: 0,
            "warm-up": lambda: self.size * warm,
            "steps": lambda: self.size / 3 * (age[:, None] > self.steps).sum(axis=1),
            "spikes": lambda: self.size * self.spikes[first:],
            "sawtooth": lambda: self.size * (age / self.tooth % 1),
            "daily cycle": lambda: self.size * load / 2.4,
            "levels off": lambda: self.size * np.minimum(age / self.ramp, 1),
        }[self.kind]()
        return self.base * (0.8 + 0.2 * warm) + pattern + self.cycle * load / 2.4 + self.noise[first:]
