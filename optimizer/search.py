"""Tabu search over swaps of one element for another, restarted from shaken good selections."""

import os

import numpy as np

from .contest import Contest
from .relaxation import Mask
from .scan import Complexes, Floats, Indices

_MAX_LEAVING = 32
_MAX_ENTERING = 128
_MAX_TERMS = 1 << 17
_PATIENCE = int(os.environ.get("PAT", 60))
_TEN = int(os.environ.get("TEN", 8))
_SHAKE = float(os.environ.get("SHAKE", 0.5))


class Search:
    def __init__(self, contest: Contest, rng: np.random.Generator, point: Floats) -> None:
        self._contest, self._rng, self._point = contest, rng, point
        self._penalty = 1.0
        """The price of exceeding the sidelobe cap, adapted to keep the walk near the cap."""

    def walk(self, inside: Mask, free: Mask) -> int:
        """Swap among `free` until that stops helping. Returns the work, as `Proof.step` does."""
        contest, rng = self._contest, self._rng
        start = contest.greedy(self._preference() + 10.0 * inside - 10.0 * ~(inside | free))
        if start is None:
            return 5_000
        chosen = np.zeros(len(free), dtype=bool)
        chosen[start] = True
        movable = (free | (chosen ^ inside)) & ~contest.required
        barred_until = np.zeros(len(free), dtype=np.intp)
        record, stale, step = -np.inf, 0, 0
        while stale < _PATIENCE and not contest.settled:
            contest.check()
            step += 1
            elements = np.flatnonzero(chosen)
            values = contest.tables.information(elements)
            excess = self._excess(elements)
            if excess <= 0 and values.min() > contest.bar:
                contest.offer(elements)
            score = values.min() / contest.scale - max(excess, 0.0)
            record, stale = (score, 0) if score > record else (record, stale + 1)
            self._penalty = min(max(self._penalty * (1.15 if excess > 0 else 0.7), 0.05), 100.0)

            allowed = movable & (barred_until < step)
            leaving = self._some(allowed & chosen, _MAX_LEAVING, 1 - self._point)
            entering = self._some(allowed & ~chosen, _MAX_ENTERING, self._point)
            if not (len(leaving) and len(entering)):
                break
            scores = self._scores(elements, leaving, entering, values)
            out, into = np.unravel_index(scores.argmax(), scores.shape)
            if scores[out, into] == -np.inf:
                break
            chosen[leaving[out]], chosen[entering[into]] = False, True
            barred_until[leaving[out]] = step + rng.integers(1, min(_TEN, len(entering) // 3) + 2)
            barred_until[entering[into]] = step + rng.integers(0, min(3, len(leaving) // 3) + 1)
        return 2_500 * (step + 1)

    def _preference(self) -> Floats:
        """A rounding of the relaxed optimum, or the best so far with some elements knocked out."""
        rng, best = self._rng, self._contest.best.elements
        blur = rng.choice([0.001, 0.02, 0.2]) * self._contest.problem.m / len(self._point)
        preference = (self._point + blur) / rng.random(len(self._point))
        preference /= 1 + preference
        if best is not None and rng.random() < _SHAKE:
            lost = rng.integers(2, min(len(best), 16) // 2 + 3)
            preference[rng.permutation(best)[lost:]] += 1
        return preference

    def _some(self, wanted: Mask, most: int, odds: Floats) -> Indices:
        found = np.flatnonzero(wanted)
        if len(found) <= most:
            return found
        keys = self._rng.random(len(found)) / (odds[found] + 0.2)
        return found[np.argpartition(keys, most)[:most]]

    def _excess(self, elements: Indices) -> float:
        tables = self._contest.tables
        if tables.beams is None:
            return 0.0
        return float(np.abs(tables.beams.rows[:, elements].sum(axis=1)).max() / tables.cap - 1)

    def _scores(
        self, elements: Indices, leaving: Indices, entering: Indices, values: Floats
    ) -> Floats:
        """The merit of every swap, judged at the deltas and phases that are now the worst."""
        contest, tables = self._contest, self._contest.tables
        rows = max(_MAX_TERMS // (len(leaving) * len(entering)), 16)
        worst = tables.sources.rows[np.argsort(values)[:rows]]
        scores = _information_after(tables.x, worst, elements, leaving, entering) / contest.scale
        if tables.beams is not None:
            sums = tables.beams.rows[:, elements].sum(axis=1)
            loud = np.argsort(-np.abs(sums))[:rows]
            levels = _peak_after(sums[loud], tables.beams.rows[loud], leaving, entering)
            scores -= self._penalty * np.maximum(levels / tables.cap - 1, 0.0)
        if len(contest.most):
            full = contest.members[contest.members[:, elements].sum(axis=1) >= contest.most]
            overfills = (~full[:, leaving]).T.astype(np.float32) @ full[:, entering]
            scores[overfills > 0] = -np.inf
        return scores


def _information_after(
    positions: Floats, u: Complexes, elements: Indices, leaving: Indices, entering: Indices
) -> Floats:
    """The least J over the rows of u, for each element leaving (rows) and entering (columns).

    Adding a point to a least-squares fit raises J by |residual|^2 / (1 + leverage). With one
    element left out, both are sums of products of a term of that fit and a term of the newcomer,
    so all swaps are two matrix products.
    """
    count = len(elements) - 1
    x = positions - positions[elements].mean()
    centre = u[:, elements].mean(axis=1, keepdims=True)
    kept, gone, new = u[:, elements] - centre, u[:, leaving] - centre, u[:, entering] - centre
    mean_x, mean_u = -x[leaving] / count, -gone / count
    grow = 1 + 1 / count
    energy = (kept.real**2 + kept.imag**2).sum(axis=1, keepdims=True) + 1e-12
    spread = np.maximum(energy - grow * (gone.real**2 + gone.imag**2), 1e-4 * energy)
    cross = (kept @ x[elements])[:, None] - grow * x[leaving] * gone
    slope = cross.conj() / spread
    base = x[elements] @ x[elements] - grow * x[leaving] ** 2 - (slope * cross).real
    intercept = mean_x - slope * mean_u

    features = np.empty((len(u), 8, len(entering)), dtype=np.float32)
    at = x[entering]
    terms = 1.0, new.real, new.imag, new.real**2 + new.imag**2, at, at * at
    for index, term in enumerate((*terms, at * new.real, at * new.imag)):
        features[:, index] = term
    mixed = 2 * intercept.conj() * slope
    residual = np.empty((len(u), len(leaving), 8), dtype=np.float32)
    terms = np.abs(intercept) ** 2, mixed.real, -mixed.imag, np.abs(slope) ** 2, -2 * intercept.real
    for index, term in enumerate((*terms, 1.0, -2 * slope.real, 2 * slope.imag)):
        residual[..., index] = term
    leverage = np.empty((len(u), len(leaving), 4), dtype=np.float32)
    pull = -2 * mean_u / spread
    terms = grow + np.abs(mean_u) ** 2 / spread, pull.real, pull.imag, 1 / spread
    for index, term in enumerate(terms):
        leverage[..., index] = term

    after = residual @ features
    after /= leverage @ features[:, :4]
    after += base[..., None].astype(np.float32)
    return after.min(axis=0).astype(np.float64)


def _peak_after(sums: Complexes, e: Complexes, leaving: Indices, entering: Indices) -> Floats:
    """The largest |sum| over the rows of e, for each element leaving and entering."""
    rest, new = sums[:, None] - e[:, leaving], e[:, entering]
    left = np.stack([np.abs(rest) ** 2 + 1, 2 * rest.real, 2 * rest.imag], axis=2, dtype=np.float32)
    right = np.stack([np.ones(new.shape), new.real, new.imag], axis=1, dtype=np.float32)
    return np.sqrt(np.maximum((left @ right).max(axis=0), 0.0)).astype(np.float64)
