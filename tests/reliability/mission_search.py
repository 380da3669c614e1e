"""Missions to test with, and slow, obvious ways to solve them."""

from itertools import product

import numpy as np

from rejuvd.reliability.missions.model import Mission, TaskClass

HOUR = 3600.0


def task(name, rewards_per_hour, crash, min_clusters=1):
    return TaskClass(name, tuple(reward / HOUR for reward in rewards_per_hour), tuple(crash), min_clusters)


TWELVE = Mission(
    12,
    0.0005 / HOUR,
    2000 * HOUR,
    (
        task("one", [1, 1.8, 2.4, 2.9, 3.3, 3.6, 3.8, 3.9], [0.6, 0.3, 0.1, 0.05, 0.005, 0.003, 0.002, 0.001]),
        task("two", [0.8, 1.5, 2.2, 2.8, 3.4, 4, 4.6, 5.1], [0.5, 0.25, 0.1, 0.05, 0.025, 0.013, 0.005, 0.002]),
        task("three", [0.6, 1.2, 1.7, 2.2, 2.7, 3.2, 3.6, 4], [0.3, 0.1, 0.05, 0.01, 0.005, 0.003, 0.002, 0.001]),
    ),
)


def every_configuration(mission, modules):
    """Its reward rate, its crash weight and its sizes."""

    def choices(task_class):
        for clusters in range(task_class.min_clusters, len(task_class.rewards) + 1):
            for used in range(clusters, min(clusters * len(task_class.crash), modules) + 1):
                sizes = tuple(len(range(index, used, clusters)) for index in range(clusters))
                yield (
                    used,
                    (0, *task_class.rewards)[clusters],
                    sum(size * task_class.crash[size - 1] for size in sizes),
                    sizes,
                )

    for combination in product(*map(choices, mission.classes)):
        used, rewards, weights, sizes = zip(*combination, strict=True)
        if sum(used) <= modules:
            yield sum(rewards), sum(weights), sizes


def tables(mission):
    """For each number of modules, a row of reward rates and a row of crash weights."""
    return {
        modules: np.array([configuration[:2] for configuration in every_configuration(mission, modules)]).T
        for modules in range(mission.fewest_modules, mission.modules + 1)
    }


def exhaustive(mission, prize=0.0, steps=400):
    """The best expected reward plus prize, for 0, 1, ... modules: Runge-Kutta, trying everything at every stage."""
    options, rate, step = tables(mission), mission.failure_rate, mission.lasts / steps

    def slope(worth):
        change = np.zeros_like(worth)
        for modules, (rewards, weights) in options.items():
            below = worth[modules - 1]
            change[modules] = (rewards - rate * weights * below).max() + modules * rate * (below - worth[modules])
        return change

    worth = np.array([prize * (modules in options) for modules in range(mission.modules + 1)], dtype=float)
    for _ in range(steps):
        first = slope(worth)
        second = slope(worth + step / 2 * first)
        third = slope(worth + step / 2 * second)
        worth = worth + step / 6 * (first + 2 * second + 2 * third + slope(worth + step * third))
    return worth


def exhaustive_passive(mission, prize=0.0, steps=2000):
    """The reward and survival of every first configuration, if each is held until a failure: the trapezoid rule."""
    times, rate = np.linspace(0, mission.lasts, steps + 1), mission.failure_rate
    chosen = np.zeros((2, steps + 1))
    for modules, (rewards, weights) in tables(mission).items():
        quiet = np.exp(-modules * rate * times)
        later = quiet * (np.cumsum(chosen / quiet, axis=1) - (chosen / quiet + chosen[:, :1]) / 2) * times[1]
        reward, survival = rate * (modules - weights[:, None]) * later[:, None]
        reward, survival = reward + rewards[:, None] * (1 - quiet) / (modules * rate), survival + quiet
        best = (reward + prize * survival).argmax(axis=0), np.arange(steps + 1)
        chosen = np.array([reward[best], survival[best]])
    return reward[:, -1], survival[:, -1]
