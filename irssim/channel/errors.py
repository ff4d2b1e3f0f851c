"""Errors of a given size: within a ball, Gaussian, or from a channel that has moved on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from irssim.channel.knowledge import Knowledge
from irssim.channel.model import (
    Channel,
    Draws,
    Fading,
    complex_normal,
    compose,
    entries_per_user,
    user_norms,
)


@dataclass(frozen=True, kw_only=True)
class _SizedError:
    """Errors Δ = E·R whose size is δ in some `unit`; R is `shape`, or the identity."""

    delta: np.ndarray  # (K,)
    direct_delta: np.ndarray  # (K,)
    unit: str  # "relative" to the channel's norm, "absolute", or "per_entry"
    shape: np.ndarray | None = None
    on_irs_user: bool = False  # on the links from the surface, in place of the cascaded channel

    def _links(self, channel: Channel) -> list[tuple[np.ndarray, np.ndarray]]:
        """The links that have errors, each with its users' sizes (B, K)."""
        apart = self.on_irs_user and channel.cascaded.size
        reflected = channel.irs_user if apart else channel.cascaded
        links = (reflected, self.delta), (channel.direct, self.direct_delta)
        return [(link, self._sizes(link, delta)) for link, delta in links if link is not None]

    def _sizes(self, link: np.ndarray, delta: np.ndarray) -> np.ndarray:
        if not (link.size and delta.any()):
            return np.zeros(link.shape[:2])
        if self.unit == "relative":
            return np.asarray(delta * user_norms(link))
        entries = entries_per_user(link) if self.unit == "per_entry" else 1
        return np.asarray(delta * np.full(link.shape[:2], entries**0.5))

    def _weighted_bs_irs(self, channel: Channel) -> np.ndarray | None:
        erring = self.on_irs_user and channel.cascaded.size and self.delta.any()
        return channel.bs_irs if erring else None

    def _moved(self, channel: Channel, links: list[np.ndarray]) -> Channel:
        direct = links[1] if len(links) > 1 else None
        if self.on_irs_user and channel.bs_irs is not None and channel.cascaded.size:
            return compose(channel.bs_irs, links[0], direct)
        return Channel(links[0], direct)

    def _shaped(self, error: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        parts = error.view(float).reshape(*lengths.shape, 2 * entries_per_user(error))
        parts *= lengths[..., None]
        return error if self.shape is None else error @ self.shape


@dataclass(frozen=True, kw_only=True)
class BoundedError(_SizedError):
    """‖E‖_F is within the size."""

    drawn: bool  # uniformly; otherwise the estimate is the given channel, and the error comes later

    def estimate(self, channel: Channel, draws: Draws) -> Knowledge:
        """`channel` is the truth."""
        links, estimate = self._links(channel), channel
        radius = links[0][1]
        direct_radius = np.zeros_like(radius) if channel.direct is None else links[1][1]
        if self.drawn and (self.delta.any() or self.direct_delta.any()):
            estimate = self._moved(channel, [self._perturb(*each, draws) for each in links])
        weighted = self._weighted_bs_irs(channel)
        return Knowledge(channel, estimate, radius, direct_radius, weighted_bs_irs=weighted)

    def _perturb(self, link: np.ndarray, radius: np.ndarray, draws: Draws) -> np.ndarray:
        if not link.size:
            return link
        error = complex_normal(draws, *link.shape[1:])
        lengths = radius * draws.uniform(link.shape[1]) ** (1 / (2 * entries_per_user(link)))
        return np.asarray(link - self._shaped(error, lengths / user_norms(error)))


class _Gaussian(NamedTuple):
    """The error on one link."""

    deviation: np.ndarray  # (B, K): of an entry
    norm: np.ndarray  # (B, K): of the error that was drawn
    entries: int

    def radius(self, confidence: float) -> np.ndarray:
        return np.asarray(self.deviation * gammaincinv(max(self.entries, 1), confidence) ** 0.5)


@dataclass(frozen=True, kw_only=True)
class GaussianError(_SizedError):
    """E has independent entries, and the mean of ‖E‖_F² is the size squared."""

    confidence: float  # that a radius holds its error

    def estimate(self, channel: Channel, draws: Draws) -> Knowledge:
        """`channel` is the estimate."""
        moved, errors = [], []
        for link, size in self._links(channel):
            entries, white = entries_per_user(link), complex_normal(draws, *link.shape[1:])
            deviation = size / max(entries, 1) ** 0.5
            errors.append(_Gaussian(deviation, user_norms(white) * deviation, entries))
            moved.append(link + self._shaped(white, deviation))
        truth = self._moved(channel, moved)
        return _statistical(truth, channel, errors, self.confidence, self._weighted_bs_irs(channel))


@dataclass(frozen=True)
class Outdated:
    """The scattering on each link to a user is now ρ·old + √(1 − ρ²)·new; ρ·old is predicted."""

    correlation: float
    confidence: float
    spreads: tuple[float, float]  # the largest eigenvalues of the two arrays' correlation

    def estimate(self, channel: Channel, draws: Draws) -> Knowledge:
        """`channel` is the one that was measured. Correlated errors count at their strongest."""
        assert channel.fading and channel.bs_irs is not None
        renewal = (1 - self.correlation**2) ** 0.5
        predicted: list = [None, None]
        true: list = [None, None]
        errors, weighted_bs_irs = [], None
        measured = zip((channel.irs_user, channel.direct), channel.fading, strict=True)
        for i, (old, fading) in enumerate(measured):
            if old is not None and fading is not None:
                change = renewal * (fading.draw(draws) - fading.mean)
                predicted[i] = fading.mean + self.correlation * (old - fading.mean)
                true[i] = predicted[i] + change
                strongest, profile = _deviations(fading, len(draws))
                deviation = renewal * self.spreads[i] ** 0.5 * strongest
                norm = user_norms(change / np.where(profile > 0, profile, 1.0)[:, None])
                errors.append(_Gaussian(deviation, norm, fading.shape[1]))
                if i == 0 and deviation.any():  # the error is stated for entries of equal deviation
                    weighted_bs_irs = channel.bs_irs * profile[..., None]
        truth, estimate = (compose(channel.bs_irs, *links) for links in (true, predicted))
        return _statistical(truth, estimate, errors, self.confidence, weighted_bs_irs)


def _deviations(fading: Fading, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """Each user's largest deviation of the scattering, and the most of that which an entry has.

    The second differs from 1 where elements are at different distances or angles from the users.
    """
    deviations = np.broadcast_to(fading.deviation, (blocks, *fading.shape))
    strongest = deviations.max(axis=2, initial=0.0, keepdims=True)
    shares = np.divide(deviations, strongest, np.zeros(deviations.shape), where=strongest > 0)
    return strongest[..., 0], shares.max(axis=1)


def _statistical(
    truth: Channel,
    estimate: Channel,
    errors: list[_Gaussian],
    confidence: float,
    weighted_bs_irs: np.ndarray | None,
) -> Knowledge:
    """`errors` is the reflected link's, and then any direct link's."""
    none = np.zeros_like(errors[0].deviation)
    reflected, direct = errors if len(errors) > 1 else (errors[0], _Gaussian(none, none, 0))
    radius, direct_radius = reflected.radius(confidence), direct.radius(confidence)
    return Knowledge(
        truth=truth,
        estimate=estimate,
        radius=radius,
        direct_radius=direct_radius,
        deviation=reflected.deviation,
        direct_deviation=direct.deviation,
        weighted_bs_irs=weighted_bs_irs,
        outside=((reflected.norm > radius) | (direct.norm > direct_radius)).sum(axis=1),
    )
