"""The Monte Carlo bench, against bounds that the paper's authors published."""

import math

import pytest

from arrayctl.optimizer import Problem
from arrayctl.sim.montecarlo import Experiment, batches, run_batch, summarise

PAPER = (0, 1, 14, 15, 16, 17, 30, 31)
EDGES = (0, 1, 2, 3, 28, 29, 30, 31)
CAPPED = (0, 1, 12, 14, 16, 20, 30, 31)


def measure(selections, problem=None, **settings):
    work = batches(Experiment(problem or Problem(32, 8), **settings), selections)
    return {row["selection"]: row for row in summarise((each, run_batch(each)) for each in work)}


def test_the_papers_selection_reaches_its_bound_and_beats_the_edges_threefold():
    rows = measure({"paper": PAPER, "edges": EDGES}, snr_db=[20], snapshots=100, trials=1000)
    bound_deg = math.degrees(math.sqrt(0.012540776 * 0.01 / 200) / math.pi)
    assert rows["paper"]["bound_deg"] == pytest.approx(bound_deg, rel=1e-3)
    assert rows["paper"]["rms_error_deg"] == pytest.approx(bound_deg, rel=0.1)
    assert rows["edges"]["rms_error_deg"] >= 3 * rows["paper"]["rms_error_deg"]
    assert rows["paper"]["gross_error_rate"] == 0


def test_a_sidelobe_cap_removes_the_gross_errors_at_random_separations():
    settings = {"separation": "random", "snr_db": [0], "snapshots": 10, "trials": 100}
    rows = measure({"paper": PAPER, "capped": CAPPED}, **settings)
    assert 0.08 < rows["paper"]["gross_error_rate"] < 0.3
    assert rows["capped"]["gross_error_rate"] <= 0.02


@pytest.mark.parametrize(
    "array",
    [
        {"spacing_wavelengths": 0.2},
        {"spacing_wavelengths": 1.5},
        {"positions": [0, 0.7, 2.1, 3, 4.4, 6, 7.3, 9]},
        {"field_of_view_deg": 10},
    ],
)
def test_any_array_reaches_its_bound_at_high_snr(array):
    settings = {"separation": "random", "snr_db": [40], "trials": 40}
    row = measure({"all": range(8)}, Problem(8, 8, **array), **settings)["all"]
    assert row["rms_error_deg"] == pytest.approx(row["bound_deg"], rel=0.45)


def test_bartlett_cannot_resolve_the_closest_sources_and_so_errs_grossly():
    row = measure({"all": range(32)}, snr_db=[40], trials=3, estimator="bartlett")["all"]
    # The second peak is a sidelobe, far outside the main lobe.
    assert row["gross_error_rate"] == 1


def test_the_order_in_which_batches_finish_does_not_matter():
    experiment = Experiment(Problem(8, 4), snr_db=[10, 0, 10], trials=101, estimator="music")
    finished = [(each, run_batch(each)) for each in batches(experiment, {"own": (0, 3, 4, 7)})]
    assert [row["snr_db"] for row in summarise(finished)] == [0, 10]
    assert summarise(finished) == summarise(reversed(finished))
