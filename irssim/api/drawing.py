"""`irssim.channels`: the channels that a run draws."""

from dataclasses import dataclass

import numpy as np

from irssim.api.design_arguments import checked
from irssim.errors import InputError
from irssim.link.batch import new_batch
from irssim.link.parts.channel import draw_channel
from irssim.numerics import announcement
from irssim.scenario import values
from irssim.scenario.reading import ScenarioLike
from irssim.simulation.plan import make_plan


@dataclass(frozen=True)
class DrawnChannels:
    """Amplitude gains with a leading block axis; None where a link is absent or not known."""

    bs_irs: np.ndarray | None  # (B, N, M)
    irs_user: np.ndarray | None  # (B, K, N)
    direct: np.ndarray | None  # (B, K, M)
    cascaded: np.ndarray | None  # (B, K, N, M)


def channels(scenario: ScenarioLike, blocks: int = 100) -> DrawnChannels:
    """The channels of a run's first `blocks` blocks, before any error is added.

    cascaded[b, k, n, m] = irs_user[b, k, n] · bs_irs[b, n, m]

    >>> drawn = channels({"system": {"elements": 16}}, blocks=5)
    >>> drawn.cascaded.shape, drawn.direct
    ((5, 3, 16, 4), None)
    """
    plan = make_plan(scenario)
    announcement.renew()
    point = plan.single_point("irssim.channels")
    numbers = range(checked("blocks", values.whole(1, 10**9), blocks))
    if len(numbers) > (plan.draws or len(numbers)):
        raise InputError(f"blocks = {blocks}, but the saved channels have {plan.draws} draws")
    batch = new_batch(point.seed, numbers, saved=plan.channels(point, numbers))
    with plan.watch:
        drawn = draw_channel(plan.setup(point), batch)
    links = drawn.bs_irs, drawn.irs_user, drawn.direct, drawn.cascaded
    return DrawnChannels(*(None if link is None or not link.size else link for link in links))
