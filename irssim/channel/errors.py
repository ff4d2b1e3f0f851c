"""Errors of a given size: within a ball, Gaussian, or from a channel that has moved on."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from irssim.channel.knowledge import Knowledge, Stream
from irssim.channel.model import Channel, Fading, complex_normal, compose, user_norms


@dataclass(frozen=True, kw_only=True)
class _SizedError:
    """Errors Δ = E·R whose size is δ, or δ times the channel's; R is `shape`, or the identity."""

    delta: np.ndarray  # (K,)
    direct_delta: np.ndarray  # (K,)
    relative: bool
    shape: np.ndarray | None = None
    on_hop: bool = False  # on the links from the surface, in place of the cascaded channel

    def _links(self, channel: Channel) -> list[tuple[np.ndarray, np.ndarray]]:
        """The links that have errors, each with its users' sizes."""
        links = (
            channel.irs_user if self.on_hop and channel.cascaded.size else channel.cascaded,
            channel.direct,
        )
        return [
            (link, delta * (user_norms(link) if self.relative else bool(link.size)))
            for link, delta in zip(links, (self.delta, self.direct_delta), strict=True)
            if link is not None
        ]

    def _moved(self, channel: Channel, links: list[np.ndarray]) -> Channel:
        direct = links[1] if len(links) > 1 else None
        if self.on_hop and channel.bs_irs is not None and channel.cascaded.size:
            return compose(channel.bs_irs, links[0], direct)
        return Channel(links[0], direct)

    def _shaped(self, error: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        error *= lengths.reshape(-1, *[1] * (error.ndim - 1))
        return error if self.shape is None else error @ self.shape


@dataclass(frozen=True, kw_only=True)
class BoundedError(_SizedError):
    """‖E‖_F is within the size."""

    drawn: bool  # uniformly; otherwise the estimate is the given channel, and the error comes later

    def estimate(self, channel: Channel, stream: Stream) -> Knowledge:
        """`channel` is the truth."""
        links, estimate = self._links(channel), channel
        radii = [*(radius for _, radius in links), 0 * self.delta][:2]
        if self.drawn and (self.delta.any() or self.direct_delta.any()):
            rng = stream()
            estimate = self._moved(channel, [self._perturb(*each, rng) for each in links])
        return Knowledge(
            channel, estimate, radii[0], radii[1], hop=channel.bs_irs if self.on_hop else None
        )

    def _perturb(
        self, link: np.ndarray, radius: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if not link.size:
            return link
        error = complex_normal(rng, *link.shape)
        lengths = radius * rng.random(len(link)) ** (1 / (2 * link[0].size))
        return np.asarray(link - self._shaped(error, lengths / user_norms(error)))


@dataclass(frozen=True, kw_only=True)
class GaussianError(_SizedError):
    """E has independent entries, and the mean of ‖E‖_F² is the size squared."""

    confidence: float  # that a radius holds its error

    def estimate(self, channel: Channel, stream: Stream) -> Knowledge:
        """`channel` is the estimate."""
        rng, moved, errors = stream(), [], []
        for link, size in self._links(channel):
            deviation, white = size / max(link[0].size, 1) ** 0.5, complex_normal(rng, *link.shape)
            errors.append((deviation, user_norms(white) * deviation, link[0].size))
            moved.append(link + self._shaped(white, deviation))
        hop = channel.bs_irs if self.on_hop else None
        return _statistical(self._moved(channel, moved), channel, errors, self.confidence, hop)


@dataclass(frozen=True)
class Outdated:
    """The scattering on each link to a user is now ρ·old + √(1 − ρ²)·new; ρ·old is predicted."""

    correlation: float
    confidence: float
    spreads: tuple[float, float]  # the largest eigenvalues of the two arrays' correlation

    def estimate(self, channel: Channel, stream: Stream) -> Knowledge:
        """`channel` is the one that was measured. Correlated errors count at their strongest."""
        assert channel.fading and channel.bs_irs is not None
        rng, renewal = stream(), (1 - self.correlation**2) ** 0.5
        predicted: list = [None, None]
        true: list = [None, None]
        errors, hop = [], channel.bs_irs
        for i, (old, fading) in enumerate(
            zip((channel.irs_user, channel.direct), channel.fading, strict=True)
        ):
            if old is not None and fading is not None:
                change = renewal * (fading.draw(rng) - fading.mean)
                predicted[i] = fading.mean + self.correlation * (old - fading.mean)
                true[i] = predicted[i] + change
                strongest, profile = _deviations(fading)
                deviation = renewal * self.spreads[i] ** 0.5 * strongest
                errors.append((deviation, user_norms(change / profile), fading.shape[1]))
                if i == 0:  # the error is stated for entries of equal deviation
                    hop = hop * profile[:, None]
        truth, estimate = (compose(channel.bs_irs, *links) for links in (true, predicted))
        return _statistical(truth, estimate, errors, self.confidence, hop)


def _deviations(fading: Fading) -> tuple[np.ndarray, np.ndarray]:
    """Each user's largest deviation of the scattering, and the most of that which an entry has.

    The second differs from 1 where surfaces are at different distances from the users.
    """
    deviations = np.broadcast_to(fading.deviation, fading.shape)
    strongest = deviations.max(axis=1, initial=0.0)
    if not strongest.all():
        return strongest, np.ones(fading.shape[1])
    return strongest, (deviations / strongest[:, None]).max(axis=0)


def _statistical(
    truth: Channel,
    estimate: Channel,
    errors: list[tuple[np.ndarray, np.ndarray, int]],
    confidence: float,
    hop: np.ndarray | None,
) -> Knowledge:
    """`errors` has each link's deviations, its errors' norms and their number of entries."""
    errors = [*errors, (0 * errors[0][0], 0 * errors[0][0], 0)][:2]
    radii = [each * gammaincinv(max(count, 1), confidence) ** 0.5 for each, _, count in errors]
    outside = int(((errors[0][1] > radii[0]) | (errors[1][1] > radii[1])).sum())
    return Knowledge(
        truth, estimate, radii[0], radii[1], (errors[0][0], errors[1][0]), hop, outside
    )
