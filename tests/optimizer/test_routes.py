import itertools

import numpy as np
import pytest

from arrayctl.optimizer import Impossible, Problem, Routes, solve
from tests.optimizer import oracles


@pytest.mark.parametrize("seed", range(40))
def test_rules_refuse_exactly_the_selections_that_cannot_be_routed(seed):
    paths = oracles.random_paths(np.random.default_rng(seed), 9, 4)
    routes = Routes.from_paths(paths)
    rules, allowed = set(routes.rules()), []
    for elements in itertools.combinations(sorted(routes.options), 4):
        broken = routes.broken(elements, lambda: None)
        assert bool(broken) != oracles.routable(paths, elements)
        assert all(len(rule.elements.intersection(elements)) > rule.most for rule in broken)
        rules.update(broken)
        allowed += [] if broken else [elements]
        assert not (broken and routes.routes_any(4))
    for rule, elements in itertools.product(rules, allowed):
        assert len(rule.elements.intersection(elements)) <= rule.most


def test_a_crossbar_with_a_few_failed_paths_is_the_plain_problem():
    failed = {(0, 0), (0, 1), (31, 5), (63, 0)}
    pairs = set(itertools.product(range(64), range(16))) - failed
    problem = Problem(64, 16, wiring=Routes.from_paths((*pair, {}) for pair in pairs))
    assert problem.routes is None
    assert problem.fingerprint == Problem(64, 16).fingerprint


def test_boxes_with_few_uplinks_are_solved_and_proven():
    paths = [(e, r, {f"{e // 8}/{r % 3}": e}) for e in range(64) for r in range(16)]
    selection = solve(Problem(64, 16, wiring=Routes.from_paths(paths)), time_limit_s=100)
    assert selection.proven_optimal
    assert np.bincount(np.array(selection.elements) // 8).max() == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exclude": range(4)}, "the wiring can connect at most 3 of the elements that are not"),
        ({"require": [0, 2, 9]}, "the wiring cannot connect the required elements 0, 2 at once"),
    ],
)
def test_a_wiring_that_is_in_the_way_is_named(arguments, message):
    with pytest.raises(Impossible, match=message):
        solve(Problem(16, 4, wiring=oracles.banks(16, 4), **arguments))
