"""The reflection coefficients that one element can take.

Every set of them lies in a smallest disc, so each coefficient is c + ρ·q with |q| ≤ 1. Solvers work
with q: that is an ideal surface with the channel ρ·cascaded and one more direct link. Its lower
bound holds for the real elements, and its optimum is a good start for them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from irssim.numerics.batches import batch_size, pieces

_SAMPLES = 4096  # along a curve; a chord between two is within 1e-6 of it
_TURN = np.arange(_SAMPLES + 1) * (2 * np.pi / _SAMPLES)
_TIE = 1e-6  # radians for each unit of distance, by which states of one phase are told apart
_MOST_LEVELS = 256
_LEVEL_SPACING = np.radians(2)
_NONE = np.zeros(0, complex)


class Moduli(NamedTuple):
    """Of an element's coefficients."""

    least: float
    typical: float  # what to expect of a design
    largest: float


@dataclass(frozen=True)
class Response:
    """Ideal elements, and the interface of all others. Arrays may have any shape."""

    bits: int | None = None

    width = 1  # the entries of a cell; other kinds of surface tie some together

    def amplitude(self, angles: np.ndarray) -> np.ndarray:
        """The modulus of the coefficient with each phase."""
        return np.ones(angles.shape)

    @cached_property
    def states(self) -> np.ndarray:
        """The coefficients, if they are finitely many: at the phases π(2m + 1)/2^B."""
        count = 0 if self.bits is None else 2**self.bits
        return self._at(np.pi * (2 * np.arange(count) + 1) / max(count, 1))

    def nearest(self, wanted: np.ndarray) -> np.ndarray:
        """The coefficients nearest in phase to `wanted`."""
        angles = np.angle(wanted)
        if self.bits is None:
            return self._at(angles)
        return self.states[np.floor(angles * 2**self.bits / (2 * np.pi)).astype(int) % 2**self.bits]

    def strongest(self, wanted: np.ndarray) -> np.ndarray:
        """The coefficients that reach furthest in the directions of `wanted`."""
        if self.is_ideal:
            return self.nearest(wanted)
        outline = self.states if len(self.states) else self._outline
        return outline[_furthest(self, False)[_sector(wanted)]]

    @property
    def idealised(self) -> "Response":
        """The same phases at unit modulus."""
        return Response(self.bits)

    @property
    def continuous(self) -> "Response":
        """Every q of unit modulus."""
        return Response()

    @property
    def is_ideal(self) -> bool:
        """Whether the coefficients are evenly spread over the unit circle."""
        return type(self) is Response

    @cached_property
    def moduli(self) -> Moduli:
        """The range of the coefficients' moduli."""
        if self.is_ideal:
            return Moduli(1.0, 1.0, 1.0)
        every = np.abs(self.states if len(self.states) else self._outline)
        typical = np.sqrt(np.mean(np.abs(self.strongest(np.exp(1j * _TURN[1:]))) ** 2))
        if len(self.states):
            return Moduli(float(every.min()), float(typical), float(every.max()))
        return Moduli(max(float(every.min()) - 1e-3, 0.0), float(typical), 1.0)

    @cached_property
    def disc(self) -> tuple[complex, complex]:
        """c and ρ. For two states ρ is complex, such that they are exactly one ideal bit."""
        if self.is_ideal:
            return 0j, 1 + 0j
        if len(self.states) == 2:
            return complex(self.states.mean()), complex((self.states[0] - self.states[1]) / 2j)
        from scipy.optimize import minimize

        points = self.states if len(self.states) else self._outline
        middle = points.mean()
        centre = minimize(
            lambda c: np.abs(points - complex(*c)).max(),
            [middle.real, middle.imag],
            method="Nelder-Mead",
            options={"xatol": 1e-7, "initial_simplex": [[0, 0], [0.3, 0], [0, 0.3]]},
        ).x.round(5)
        slack = 1 + 1e-5 * (not len(self.states))  # for the curve between its samples
        return complex(*centre), complex(np.abs(points - complex(*centre)).max() * slack)

    @cached_property
    def levels(self) -> np.ndarray:
        """The q of the states, in the order of their angles."""
        if self.is_ideal or len(self.states) == 2:
            return Response(self.bits if self.is_ideal else 1).states
        inner = self.to_disc(self.states)
        return inner[np.argsort(np.angle(inner) % (2 * np.pi))]

    @cached_property
    def level_toward(self) -> np.ndarray:
        """The level that reaches furthest in each of many directions; empty if they are even."""
        even = self.is_ideal or len(self.states) < 3
        return np.zeros(0, np.int64) if even else _furthest(self, True)

    @cached_property
    def curve(self) -> np.ndarray:
        """q at even steps once around a continuous response; empty if that is the unit circle."""
        return _NONE if self.is_ideal or len(self.states) else self.to_disc(self._outline)

    @cached_property
    def angle_toward(self) -> np.ndarray:
        """Where along `curve` it reaches furthest in each of many directions."""
        return _TURN[_furthest(self, False)]

    def to_disc(self, reflection: np.ndarray) -> np.ndarray:
        """q = (reflection − c)/ρ."""
        return (reflection - self.disc[0]) / self.disc[1]

    def from_disc(self, inner: np.ndarray) -> np.ndarray:
        """c + ρ·q."""
        return self.disc[0] + self.disc[1] * inner

    def settle(self, inner: np.ndarray) -> np.ndarray:
        """The q of points from between the samples of `curve`, moved exactly onto the response."""
        return self.to_disc(self.nearest(self.from_disc(inner))) if len(self.curve) else inner

    def toward(self, directions: np.ndarray) -> np.ndarray:
        """The allowed q that reach furthest in these directions of the disc."""
        if len(self.curve) or len(self.level_toward):
            return self.to_disc(self.strongest(directions))
        return Response(self.bits if self.is_ideal else 1).nearest(directions)

    def any_setting(self, entries: int) -> np.ndarray:
        """An allowed one, for where there is no design."""
        return self.toward(np.ones(entries))

    def angles(self, inner: np.ndarray) -> np.ndarray:
        """Where along `curve`, or else around the circle, the points q are: 2π is once around."""
        if not len(self.curve):
            return np.angle(inner)
        return np.interp(np.angle(self.from_disc(inner)) % (2 * np.pi), self._phases, _TURN)

    def angle_count(self, entries: int) -> int:
        """How many angles a setting has."""
        return entries

    def random_angles(self, uniform: Callable[[int], np.ndarray], heard: np.ndarray) -> np.ndarray:
        """Angles (B, starts, ·). `heard` (B, S) marks the entries that reach some user."""
        return 2 * np.pi * uniform(heard.shape[1])

    def at_angles(self, angles: np.ndarray) -> np.ndarray:
        """The allowed q that reach furthest in the directions of such angles."""
        return self.toward(np.exp(1j * angles))

    def _at(self, angles: np.ndarray) -> np.ndarray:
        return self.amplitude(angles) * np.exp(1j * angles)

    @cached_property
    def _phases(self) -> np.ndarray:
        """Phases from 0 to 2π whose coefficients are evenly spaced along the curve."""
        fine = np.linspace(0, 2 * np.pi, 16 * _SAMPLES + 1)
        lengths = np.append(0, (np.abs(np.diff(self._at(fine))) + 1e-9).cumsum())
        return np.interp(_TURN, lengths * (2 * np.pi / lengths[-1]), fine)

    @cached_property
    def _outline(self) -> np.ndarray:
        return self._at(self._phases)


@dataclass(frozen=True)
class Practical(Response):
    """Abeywickrama, Zhang, Wu and Yuen: β(θ) = (1 − β_min)·((sin(θ − φ) + 1)/2)^k + β_min."""

    floor: float = 0.2
    steepness: float = 1.6
    offset: float = 0.43 * np.pi

    def amplitude(self, angles: np.ndarray) -> np.ndarray:
        """β(θ)."""
        lift = ((np.sin(angles - self.offset) + 1) / 2) ** self.steepness
        return np.asarray((1 - self.floor) * lift + self.floor)


@dataclass(frozen=True)
class Measured(Response):
    """A table of states."""

    table: tuple[complex, ...] = ()

    @cached_property
    def states(self) -> np.ndarray:
        """The table."""
        return np.array(self.table)

    @cached_property
    def levels(self) -> np.ndarray:
        """Of a long table, only the outermost states that are some way apart in angle.

        Searches move between neighbouring levels, and where those nearly coincide, the noise of
        the measurement stops them after a step or two.
        """
        levels = super().levels
        if len(levels) <= _MOST_LEVELS:
            return levels
        kept, radii = np.zeros(len(levels), bool), np.abs(levels)
        while radii.any():
            outermost = radii.argmax()
            kept[outermost] = True
            radii[np.abs(np.angle(levels / levels[outermost])) < _LEVEL_SPACING] = 0.0
        return levels[kept]

    def nearest(self, wanted: np.ndarray) -> np.ndarray:
        """The states nearest in phase to `wanted`; of several with that phase, the nearest."""
        flat, (angles, rivals) = np.ravel(wanted), self._rivals
        found = np.empty(len(flat), complex)
        for part in pieces(len(flat), batch_size(rivals.shape[1])):
            each = flat[part, None]
            states = self.states[np.sort(rivals[np.searchsorted(angles, np.angle(flat[part]))])]
            misses = np.abs(np.angle(each * states.conj())) + _TIE * np.abs(each - states)
            found[part] = np.take_along_axis(states, misses.argmin(axis=1)[:, None], 1)[:, 0]
        return found.reshape(np.shape(wanted))

    @cached_property
    def _rivals(self) -> tuple[np.ndarray, np.ndarray]:
        """The S sorted phases, and for each of the S + 1 gaps the states that can be nearest."""
        order = np.argsort(np.angle(self.states))
        angles, count = np.angle(self.states)[order], len(order)
        around = np.append(angles, angles + 2 * np.pi)
        span = int((np.searchsorted(around, angles + 3 * _TIE) - np.arange(count)).max())
        return angles, np.lib.stride_tricks.sliding_window_view(
            order.take(np.arange(-span, count + span), mode="wrap"), 2 * span
        )

    @property
    def idealised(self) -> Response:
        """The table's phases at unit modulus."""
        phases = np.unique(np.exp(1j * np.angle(self.states)).round(14))
        return Measured(table=tuple(phases.tolist())) if len(phases) > 1 else self


def _sector(directions: np.ndarray) -> np.ndarray:
    return np.floor(np.angle(directions) * (_SAMPLES / (2 * np.pi))).astype(int) % _SAMPLES


@cache
def _furthest(response: Response, among_levels: bool) -> np.ndarray:
    """For each sector of directions, the index of the point that reaches furthest into it."""
    points = response.states if len(response.states) else response._outline
    points = response.levels if among_levels else points
    directions = np.exp(-1j * (_TURN[:-1] + np.pi / _SAMPLES))
    return np.array([(points * direction).real.argmax() for direction in directions])
