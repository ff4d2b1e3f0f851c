"""The paper's layout: users on a circle around a surface that faces the base station.

The line-of-sight matrix is all ones. Other angles only multiply rows and columns by phases, which
uncorrelated links to the users and the precoder absorb.
"""

import numpy as np

from irssim.channel.fading import Site
from irssim.channel.model import Channel, Draws, compose


class CircleModel:
    """Direct links are drawn last, so they change no other draw."""

    def __init__(self, site: Site, distance: float, radius: float) -> None:
        self.site, self.distance, self.radius = site, distance, radius
        self._gains = incident, reflected = site.bs_irs.gain(distance), site.irs_user.gain(radius)
        self._reflected = site.to_surface(incident, 1.0), site.from_surface(reflected, 1.0)

    def mean_gains(self) -> dict[str, float]:
        """Each link's mean power per entry; the direct link's is that at the surface."""
        return self.site.mean_gains(*self._gains, self.distance)

    def draw(self, draws: Draws) -> Channel:
        """Each block's channel."""
        bs_irs, irs_user = (link.draw(draws) for link in self._reflected)
        if self.site.direct is None:
            return compose(bs_irs, irs_user, None, (self._reflected[1], None))
        places = self.distance + self.radius * np.exp(2j * np.pi * draws.uniform(self.site.users))
        direct = self.site.to_users(np.abs(places)[..., None], 1.0)
        return compose(bs_irs, irs_user, direct.draw(draws), (self._reflected[1], direct))
