import numpy as np
import pytest

import irssim
from irssim.constellation import MODULATIONS, distinct_rows, symmetry_classes
from irssim.link.symbols import as_rows
from irssim.precoding.support import Shortcut


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("users", [1, 3, 40, 70])
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_rows_are_each_blocks_sorted_classes(modulation, users, symmetric):
    alphabet, rng = irssim.constellation(modulation), np.random.default_rng(users)
    drawn = rng.integers(len(alphabet.points), size=(3, 50, users))
    drawn[1, 10:, : users - 2] = drawn[1, 0, : users - 2]  # these differ in their last word alone
    shortcuts = Shortcut.ANY_ORDER | Shortcut.ROTATION if symmetric else Shortcut.ANY_ORDER
    found = as_rows(alphabet, drawn, shortcuts)
    for b, block in enumerate(drawn):
        rows, row_of = symmetry_classes(alphabet, block)[:2] if symmetric else distinct_rows(block)
        assert (found.rows[b, : len(rows)] == rows).all() and (found.row_of[b] == row_of).all()
        assert (found.counts[b] == np.bincount(row_of, minlength=found.counts.shape[1])).all()
    turned = alphabet.points[found.by_vector(found.rows)] * found.turns(alphabet)[..., None]
    assert np.allclose(turned, alphabet.points[drawn])
