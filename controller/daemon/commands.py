"""The commands that move relays."""

from collections.abc import Callable, Generator
from dataclasses import replace
from functools import partial

from ...drivers.errors import DeviceError, SwitchingError, WiringError
from ...drivers.switchboard import Connection
from ...drivers.wiring import Wiring
from ..errors import ArrayError, Code, classify
from . import goals, params
from .keeper import Keeper
from .planner import Planner, Question
from .store import Memory
from .tasks import Lane, Result, Steps, Task

MAX_STUCK_ROUNDS = 8
"""How often one command tries again around newly stuck paths."""

_FEWEST_WITH_A_BOUND = 3

Wish = Callable[[Memory], Memory]
"""The goal, given the memory. It is asked again after each wait, in which others may switch."""


class Commands:
    def __init__(self, wiring: Wiring, keeper: Keeper, planner: Planner) -> None:
        self._wiring = wiring
        self._keeper = keeper
        self._planner = planner

    def select(self, task: Task, asked: params.Select) -> Steps:
        request = asked.model_dump(mode="json", exclude_unset=True, exclude={"dry_run"})

        def wish(memory: Memory) -> Memory:
            goals.refuse_excluded(memory, asked.require)
            return replace(memory, request=request, elements=())

        yield Lane.HARDWARE
        if asked.dry_run:
            goal, report = yield from self._plan(task, wish)
            return report | self._preview(goal, report)
        return (yield from self._pursue(task, wish))

    def apply(self, task: Task, asked: params.Apply) -> Steps:
        elements = goals.elements_of(asked, self._wiring)
        paths = goals.checked_paths(asked.routing or [], self._wiring)

        def wish(memory: Memory) -> Memory:
            goals.refuse_excluded(memory, elements, paths)
            return replace(memory, request=None, elements=elements)

        yield Lane.HARDWARE
        if not (paths or asked.dry_run):
            return (yield from self._pursue(task, wish))
        goal, report = wish(self._keeper.memory), self._planner.describe(elements)
        if asked.dry_run:
            return report | self._preview(goal, report)
        connection = self._keeper.move(task, partial(self._keeper.board.apply_routing, dict(paths)))
        return self._keeper.commit(task, connection, goal, report, {})

    def park(self, task: Task, asked: object = None) -> Steps:
        yield Lane.HARDWARE
        keeper = self._keeper
        connection = keeper.move(task, keeper.board.park)
        goal = replace(keeper.memory, request=None, elements=())
        return keeper.commit(task, connection, goal, {}, {"unparked": connection.unparked})

    def exclude(self, task: Task, asked: params.Exclude) -> Steps:
        elements = goals.checked_elements(asked.elements, self._wiring)
        paths = goals.checked_paths(asked.paths, self._wiring)
        yield Lane.HARDWARE
        wish = partial(goals.excluding, elements=elements, paths=paths)
        goal = wish(self._keeper.memory)
        if not goals.uses_excluded(goal, goal.routing or ()):
            return self._only_remember(task, goal)
        try:
            return (yield from self._pursue(task, wish, healing=True))
        except DeviceError as error:
            # The element has failed whether or not the switches answer.
            self._keeper.amend(task, wish(self._keeper.memory))
            failure = classify(error)
            message = f"the exclusion holds, but the switches did not follow: {failure}"
            raise ArrayError(failure.code, message, failure.data) from None

    def restore(self, task: Task, asked: params.Restore) -> Steps:
        wish = partial(
            goals.restoring,
            elements=goals.checked_elements(asked.elements or [], self._wiring),
            paths=goals.checked_paths(asked.paths or [], self._wiring),
            everything=asked.elements is None and asked.paths is None,
        )
        yield Lane.HARDWARE
        goal = wish(self._keeper.memory)
        if goal == self._keeper.memory or not (goal.request or goal.elements):
            return self._only_remember(task, goal)
        return (yield from self._pursue(task, wish, healing=True))

    def resume(self, task: Task) -> Steps:
        """Put the switches back where the last command left them, or as near as can be."""
        keeper = self._keeper
        memory = keeper.memory
        if not memory.routing:
            return (yield from self.park(task))
        if not goals.uses_excluded(memory, memory.routing):
            try:
                connection = self.return_to(task, memory.routing)
                return keeper.commit(task, connection, memory, keeper.figures(connection), {})
            except SwitchingError as error:
                if not self._exclude_stuck(task, error):
                    raise
        return (yield from self._pursue(task, lambda memory: memory, healing=True))

    def return_to(self, task: Task, paths: tuple[tuple[int, int], ...]) -> Connection:
        board = self._keeper.board
        action = partial(board.apply_routing, dict(paths)) if paths else board.park
        return self._keeper.move(task, action)

    def _pursue(self, task: Task, wish: Wish, *, healing: bool = False) -> Steps:
        """Reach a goal, going around the paths that turn out to be stuck."""
        keeper = self._keeper
        before = keeper.figures(keeper.board.connection) if healing else None
        faults: list[SwitchingError] = []
        while True:
            try:
                goal, report = yield from self._plan(task, wish, healing=healing)
                avoid = frozenset(goal.excluded_paths)
                connect = partial(keeper.board.apply, report["elements"], avoid=avoid)
                connection = keeper.move(task, connect)
                break
            except SwitchingError as error:
                faults.append(error)
                if len(faults) > MAX_STUCK_ROUNDS or not self._exclude_stuck(task, error):
                    raise
                before = before or report
                wish = _keeping(wish, error)
            except (ValueError, ArrayError) as error:
                if not faults or classify(error).code not in _DEAD_ENDS:
                    raise
                message = f"{faults[-1]}; that path is now excluded, and without it: {error}"
                raise SwitchingError(message, faults[-1].outcome) from None
        extra = {} if before is None else _cost(before, report) | keeper.exclusions(goal)
        if faults:
            extra["warnings"] = [*report["warnings"], *(f"went around: {each}" for each in faults)]
        return keeper.commit(task, connection, goal, report, extra)

    def _plan(
        self, task: Task, wish: Wish, *, healing: bool = False
    ) -> Generator[Lane, None, tuple[Memory, Result]]:
        solved: dict[Question, Result] = {}
        while True:
            goal = wish(self._keeper.memory)
            request = goal.request
            # Applied elements are replaced only to heal; a plain `apply` gets those or an error.
            if healing and not request and not self._reachable(goal):
                enough = len(goal.elements) >= _FEWEST_WITH_A_BOUND
                request = {"m": len(goal.elements)} if enough else None
            if not request:
                usable = tuple(e for e in goal.elements if e not in goal.excluded_elements)
                return goal, self._planner.describe(usable) or {"elements": ()}
            question = Question.of(request, goal)
            if report := solved.get(question) or self._planner.cached(question):
                return goal, report
            self._planner.require_solver()
            yield Lane.SOLVER
            solved[question] = self._planner.solve(question, task)
            yield Lane.HARDWARE

    def _reachable(self, goal: Memory) -> bool:
        if not set(goal.elements).isdisjoint(goal.excluded_elements):
            return False
        try:
            self._keeper.board.preview(goal.elements, avoid=frozenset(goal.excluded_paths))
        except WiringError:
            return False
        return True

    def _exclude_stuck(self, task: Task, error: SwitchingError) -> bool:
        """Whether there is anything new to go around."""
        memory = self._keeper.memory
        if error.stuck_paths.issubset(memory.excluded_paths):
            return False
        amended = goals.excluding(memory, (), error.stuck_paths)
        self._keeper.amend(task, amended)
        return True

    def _preview(self, goal: Memory, report: Result) -> Result:
        self._keeper.look()
        steps = self._keeper.board.preview(report["elements"], avoid=frozenset(goal.excluded_paths))
        commands = [{"device": device, "command": command} for device, command in steps]
        return {"dry_run": True, "commands": commands}

    def _only_remember(self, task: Task, goal: Memory) -> Result:
        keeper = self._keeper
        try:
            connection: Connection | None = keeper.look()
        except DeviceError:
            connection = None
        figures = keeper.figures(connection)
        result = {"worst_crb": None} | figures | keeper.fields(connection) | {"moved": 0}
        result |= _cost(figures, figures) | keeper.exclusions(goal)
        memory = replace(
            keeper.memory,
            excluded_elements=goal.excluded_elements,
            excluded_paths=goal.excluded_paths,
        )
        keeper.amend(task, memory, result)
        return result


_DEAD_ENDS = {Code.IMPOSSIBLE, Code.INVALID_PARAMS, Code.NOT_CACHED, Code.NOT_FOUND_IN_TIME}


def _keeping(wish: Wish, fault: SwitchingError) -> Wish:
    """Even a `restore` must not try again what it has just seen to be stuck."""
    return lambda memory: goals.excluding(wish(memory), (), fault.stuck_paths)


def _cost(before: Result, after: Result) -> Result:
    old, new = before.get("worst_crb"), after.get("worst_crb")
    return {"previous_worst_crb": old, "crb_ratio": new / old if old and new else None}
