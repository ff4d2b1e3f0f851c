"""A short climb that checks a deep row of drawn blocks for a rare kind that it has not met."""

import numpy as np

from irssim.guiding.guided_link import GuidedLink
from irssim.guiding.route import Effort
from irssim.guiding.scout import DEEPEST, MOST_LEVELS, parts_of_ser, visit_levels
from irssim.precoding.problem import Targets
from irssim.results.counts import SCREENING_BINS

_LEAST = Effort(16, 3)
_QUICK = Effort(16, 6)
_THOROUGH = Effort(64, 8)
_NEGLIGIBLE = 0.25  # of the SER: what all rarer blocks could add, if every symbol were wrong


def screen(link: GuidedLink, rng: np.random.Generator, targets: Targets, made: int) -> np.ndarray:
    """Each point's SER (P, bins), by the SER of the blocks that it comes from.

    It is thorough if a screening has been `made` before, or the layout has critical places. It is
    least so where users are alike and the link is known. A point's numbers do not depend on
    the other points.
    """
    first = _QUICK if link.has_extra_scores else _LEAST
    link = link.with_effort(_THOROUGH if made or link.places else first)
    found, visits = np.zeros((len(targets.levels), SCREENING_BINS)), []
    unfinished = set(range(len(found)))
    for visit in visit_levels(link, rng, targets, hasty=True):
        visits.append(visit)
        for point in sorted(unfinished):
            errors, parts, _ = parts_of_ser(visits, point)
            bins = np.clip(-np.log2(np.maximum(errors, 1e-300)), 0, SCREENING_BINS - 1).astype(int)
            found[point] = np.bincount(bins, parts, SCREENING_BINS)
            if visit.level.mass <= max(_NEGLIGIBLE * parts.sum(), DEEPEST):
                unfinished.remove(point)
        if not unfinished or len(visits) == MOST_LEVELS:
            break
    return found
