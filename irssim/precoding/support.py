"""What a link can ask of a scheme. Each scheme declares which of these it supports."""

from enum import Enum
from typing import NamedTuple

from irssim.surface.hardware import Surface
from irssim.surface.kinds.kind import Kind


class Feature(Enum):
    """The values are the manual's words."""

    TARGET = "`snr_db`"
    NO_DIRECT_LINK = "a link without `direct_link`"
    NO_SURFACE = "`elements = 0`"
    OTHER_KINDS = "a `kind` that is not diagonal"
    REAL_ELEMENTS = "a `response` that is not ideal"
    LIMITED_SWITCHING = "`hold_symbols` or `stored_settings`"
    SEVERAL_USERS = "several users"
    BEYOND_BPSK = "any modulation but BPSK"
    DIRECT_LINK = "`direct_link`"
    FINITE_RESOLUTION = "`phase_bits`"
    ELLIPTICAL_ERROR = "`error_weight`"


EVERYTHING = frozenset(Feature)

_REFUSALS = {
    Feature.TARGET: (
        "{scheme} has no SINR target, and needs a budget: give power_dbm in place of {cause}"
    ),
    Feature.NO_DIRECT_LINK: (
        "{scheme} needs the direct link: set direct_link = true, or for arrays give direct"
    ),
    Feature.NO_SURFACE: "{scheme} optimises a surface, and cannot take {cause}. Use slp.",
    Feature.OTHER_KINDS: "{scheme} is for diagonal surfaces, and cannot take {cause}. Use slp.",
    Feature.REAL_ELEMENTS: (
        "{scheme} is for unit-modulus elements, and cannot model {cause}. Use slp."
    ),
    Feature.LIMITED_SWITCHING: (
        "{scheme} sets the surface anew for every symbol, and cannot take {cause}"
    ),
}
_SINGLE_USER = (
    "{scheme} is the paper's single-user method, for one user with BPSK, continuous phases and no "
    "direct link. It cannot take {cause}. Use slp or slp-pgd."
)


class Demands(NamedTuple):
    """All of a link that decides whether a scheme can run on it."""

    users: int
    elements: int
    modulation: str
    surface: Surface
    direct_link: bool
    elliptical: bool
    budget: bool
    vectors: int = 1  # symbols_per_block

    def features(self) -> dict[Feature, str]:
        """Those that the link has, each with the words that ask for it."""
        surface, found = self.surface, {}
        if not self.budget:
            found[Feature.TARGET] = "snr_db"
        if self.direct_link:
            found[Feature.DIRECT_LINK] = "direct_link = true"
        else:
            found[Feature.NO_DIRECT_LINK] = "direct_link = false"
        if not self.elements:
            found[Feature.NO_SURFACE] = "elements = 0"
        if surface.kind != Kind():
            found[Feature.OTHER_KINDS] = f'kind = "{surface.kind.name}"'
        if not surface.as_known.response.is_ideal:
            found[Feature.REAL_ELEMENTS] = 'response = "practical" or "measured"'
        if surface.limits_switching:
            key = "hold_symbols" if surface.hold > 1 else "stored_settings"
            found[Feature.LIMITED_SWITCHING] = key
        if self.users > 1:
            found[Feature.SEVERAL_USERS] = f"users = {self.users}"
        if self.modulation != "bpsk":
            found[Feature.BEYOND_BPSK] = f'modulation = "{self.modulation}"'
        if len(surface.response.states):
            found[Feature.FINITE_RESOLUTION] = "a finite phase_bits"
        if self.elliptical:
            found[Feature.ELLIPTICAL_ERROR] = "an error_weight"
        return found


def refusal(scheme: str, supported: frozenset[Feature], demands: Demands) -> str | None:
    """Why the scheme cannot run on this link, if it cannot."""
    asked = demands.features()
    lacking = [feature for feature in Feature if feature in asked and feature not in supported]
    if not lacking:
        return None
    if lacking[0] in _REFUSALS:
        return _REFUSALS[lacking[0]].format(scheme=scheme, cause=asked[lacking[0]])
    return _SINGLE_USER.format(scheme=scheme, cause=" or ".join(asked[each] for each in lacking))
