"""Brownian motion in z from 0 to 1, on its own clock τ. It is absorbed at 0, and at 1 it is absorbed
too or else reflected. Images serve early, and modes late."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...numerics.duals import plain

LATE_CLOCK = 0.1  # up to which these images reach rounding, and from which these modes do
IMAGE_PLACES, IMAGE_TURNS = np.array([0.0, 2, 2, 4]), np.array([1.0, -1, 1, -1])
REFLECTED_SIGNS = np.array([1.0, 1, -1, -1])
MODE_NUMBERS = np.arange(1.0, 9)


def log_kernel(z: Any, start: Any, clock: Any, reflects: bool) -> tuple[Any, Any]:
    """The logarithm of the density of the surviving paths, and its derivative in z."""
    along = (slice(None), *[None] * len(z.shape))

    def by_images() -> tuple[Any, Any]:
        images, signs = images_of(start, reflects, along)
        weights = signs * np.exp((start - images) * (images + start - 2 * z) / (2 * clock))
        kept = -np.expm1(-2 * z / clock * images)  # by the image of each image behind 0
        total = (weights * kept).sum(0)
        slope = (weights * (2 * images - (images + z) * kept)).sum(0) / (clock * total)
        return np.log(total / np.sqrt(2 * np.pi * clock)) - (z - start) ** 2 / (2 * clock), slope

    def by_modes() -> tuple[Any, Any]:
        waves, weights, decay = modes_of(start, clock, reflects, along)
        total = (weights * np.sin(waves * z)).sum(0)
        return np.log(2 * total) - decay, (weights * waves * np.cos(waves * z)).sum(0) / total

    return early_or_late(clock, by_images, by_modes)


def log_outflow(start: Any, clock: Any, reflects: bool) -> Any:
    """The logarithm of the density of being absorbed at 0."""
    along = (slice(None), *[None] * len(clock.shape))

    def by_images() -> tuple[Any]:
        images, signs = images_of(start, reflects, along)
        total = (signs * images * np.exp((start - images) * (start + images) / (2 * clock))).sum(0)
        return (
            np.log(total / np.sqrt(2 * np.pi)) - 1.5 * np.log(clock) - start * start / clock / 2,
        )

    def by_modes() -> tuple[Any]:
        waves, weights, decay = modes_of(start, clock, reflects, along)
        return (np.log((weights * waves).sum(0)) - decay,)

    return early_or_late(clock, by_images, by_modes)[0]


def images_of(start: Any, reflects: bool, along: Any) -> tuple[Any, Any]:
    signs = REFLECTED_SIGNS if reflects else IMAGE_TURNS
    return IMAGE_PLACES[along] + IMAGE_TURNS[along] * start, signs[along]


def modes_of(start: Any, clock: Any, reflects: bool, along: Any) -> tuple[Any, Any, Any]:
    """Their wave numbers, their weights against the decay of the first, and that decay."""
    waves = np.pi * (MODE_NUMBERS - reflects / 2)
    rates = (waves * waves - waves[0] ** 2)[along] / 2
    weights = np.sin(waves[along] * start) * np.exp(-rates * clock)
    return waves[along], weights, waves[0] ** 2 / 2 * clock


def early_or_late(clock: Any, early: Callable[[], Any], late: Callable[[], Any]) -> Any:
    is_early = plain(clock) < LATE_CLOCK
    if is_early.all():
        return early()
    if not is_early.any():
        return late()
    return tuple(np.where(is_early, *pair) for pair in zip(early(), late(), strict=True))
