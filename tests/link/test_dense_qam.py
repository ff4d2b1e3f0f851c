"""256-QAM and 1024-QAM, whose symbols fill or outgrow a byte."""

import numpy as np
import pytest

import irssim
from irssim.constellation import distinct_rows
from tests.support.inputs import channels
from tests.support.references import in_gaussian_noise
from tests.support.running import rows, run


@pytest.mark.parametrize(
    "sampling",
    [{"sampler": "plain", "repeats": 20}, {"repeats": 200}, {"repeats": 10**8}],
    ids=["plain", "tail", "multinomial"],
)
@pytest.mark.parametrize(("order", "snr_db"), [(256, 14), (256, 28), (1024, 14), (1024, 34)])
def test_counts_are_those_of_the_closed_forms(order, snr_db, sampling):
    keys = {"users": 2, "elements": 0, "direct_link": True, "modulation": f"{order}qam"}
    (row,) = rows(schemes=["zf"], snr_db=snr_db, blocks=3, **keys, **sampling)
    ser, ber = in_gaussian_noise(order, snr_db)
    spread = 4.5 / row["errors"] ** 0.5
    assert row["ser"] == pytest.approx(row["ser_exact"], rel=spread)
    assert row["ser_exact"] == pytest.approx(ser, rel=0.015)  # the symbols are drawn
    assert row["ber"] == pytest.approx(ber, rel=0.02 + spread)


def test_all_symbols_are_drawn_and_arrive_as_themselves():
    keys = {"users": 2, "elements": 16, "modulation": "1024qam", "grid_scale": 1, "blocks": 1}
    for tally in run(schemes=["slp", "zf"], snr_db=45, repeats=1, **keys).tallies:
        meant = irssim.constellation("1024qam").points[tally["sample_symbol"]]
        inner = np.maximum(np.abs(meant.real), np.abs(meant.imag)) < 1.15
        arrived = tally["sample_re"] + 1j * tally["sample_im"]
        assert arrived[inner] == pytest.approx(meant[inner], abs=1e-4)
        assert set(tally["sample_symbol"] // 128) == set(range(8)) and not tally["errors"]


def test_symbols_that_share_their_low_byte_stay_apart():
    symbols = np.array([[257, 3], [1, 3], [1, 259], [2, 0]])
    distinct, inverse = distinct_rows(symbols)
    assert distinct.tolist() == sorted(symbols.tolist()) and (distinct[inverse] == symbols).all()
    (cascaded,) = channels(np.random.default_rng(0), 1, 2, 16, 2)
    sent = irssim.constellation("1024qam").points[[[40, 100], [296, 100], [40, 868]]]
    made = irssim.design(cascaded, sent, "1024qam", snr_db=0, noise_power=1)
    arrived = np.einsum("tn,knm,tm->tk", made.reflection, cascaded, made.x)
    assert arrived == pytest.approx(sent, abs=1e-4)
