import pytest

from arrayctl.optimizer import Problem, evaluate
from arrayctl.optimizer.plot import draw


def test_the_curves_peak_at_the_figures_of_the_selection_and_its_baselines():
    problem = Problem(32, 8)
    _, bounds, beam = draw(problem, evaluate(problem, [0, 1, 14, 15, 16, 17, 30, 31])).axes
    peaks = {line.get_label().split(":")[0]: max(line.get_ydata()) for line in bounds.lines}
    assert peaks["selection"] == pytest.approx(0.012540776)
    assert peaks["edges"] == pytest.approx(0.1550551)
    assert peaks["random"] > peaks["selection"]
    phases, levels = beam.lines[0].get_data()
    assert levels[phases > 0.2].max() == pytest.approx(-0.6, abs=0.05)
