"""What every switch driver promises: the simulated one, and each family on each of its links."""

import random
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import pytest

from arrayctl.drivers.errors import DeviceError, LinkError
from arrayctl.drivers.families import family_names
from arrayctl.sim.switch import SimFamily
from tests.drivers.benches import BENCHES, Bench, cases, impatient, running

SIM = Bench("sim", {"a": "0 1 2", "b": "0 1"}, ())
SIM_CASES = [pytest.param(True, id="sim"), pytest.param(False, id="sim-no-off-state")]


@dataclass
class Rig:
    bench: Bench
    driver: object
    device: object
    """What knows the true contacts: the emulator, or the simulated driver itself."""
    opens: bool

    def pick(self, index):
        return {each.name: each.positions[index] for each in self.bench.switches}

    def settle(self, index):
        self.driver.set_positions(self.pick(index))
        return {name: (position,) for name, position in self.pick(index).items()}

    @property
    def first(self):
        return self.bench.switches[0]


@contextmanager
def rigged(case):
    if isinstance(case, bool):
        driver = SimFamily(can_open=case).build("rack", SIM.switches)
        driver.connect()
        yield Rig(SIM, driver, driver, case)
    else:
        with running(*case) as (driver, emulator):
            yield Rig(BENCHES[case[0]], driver, emulator, BENCHES[case[0]].opens)
            assert emulator.foreign == set()


@pytest.fixture(params=[*SIM_CASES, *cases()])
def rig(request):
    with rigged(request.param) as rig:
        yield rig


@pytest.fixture(params=[*SIM_CASES, *cases(alternates=(False, True))])
def any_variant(request):
    with rigged(request.param) as rig:
        yield rig


@pytest.fixture(params=cases())
def linked(request):
    with rigged(request.param) as rig:
        yield rig


def test_every_built_in_family_is_covered():
    assert {bench.driver for bench in BENCHES.values()} == set(family_names())


def test_random_changes_are_made_read_back_and_never_close_two_throws(any_variant):
    rig, chance = any_variant, random.Random(4)
    expected = rig.settle(0)
    for _ in range(12):
        chosen = chance.sample(rig.bench.switches, chance.randint(1, 2))
        changes = {one.name: chance.choice(one.positions + (None,) * rig.opens) for one in chosen}
        rig.driver.set_positions(changes)
        expected |= {name: (to,) if to else () for name, to in changes.items()}
        assert rig.device.contacts() == expected
        assert rig.driver.read_positions() == expected
    states = [state for _, state in rig.device.history]
    assert len(states) > 4
    assert all(len(made) <= 1 for state in states for made in state.values())


def test_a_driver_says_what_it_can_do_and_plans_only_changes_without_moving(rig):
    before = rig.settle(0)
    moves = len(rig.device.history)
    rig.driver.close()
    assert rig.driver.verified == rig.bench.verified
    assert rig.driver.can_open(rig.first.name) == rig.opens
    assert rig.driver.commands(before, rig.pick(0)) == []
    commands = rig.driver.commands(before, rig.pick(1))
    assert commands
    assert all(command.isascii() and command.isprintable() for command in commands)
    assert len(rig.device.history) == moves


def test_a_change_passes_only_through_open_and_leaves_other_switches_alone(rig):
    before = rig.settle(0)
    start = len(rig.device.history)
    name, target = rig.first.name, rig.first.positions[-1]
    rig.driver.set_positions({name: target})
    passed = [state for _, state in list(rig.device.history)[start:]]
    assert passed[-1] == before | {name: (target,)}
    assert passed[:-1] in ([], [before | {name: ()}])


def test_closing_and_connecting_again_moves_nothing_unless_the_board_reboots(rig):
    before = rig.settle(1)
    identity = rig.driver.connect()
    rig.driver.close()
    rig.driver.close()
    with pytest.raises(LinkError, match="rack"):
        rig.driver.read_positions()
    assert rig.driver.connect() == identity != ""
    if not (rig.bench.driver == "firmata" and rig.device.address.startswith("serial:")):
        assert rig.device.contacts() == before
    unknown = dict.fromkeys(before)
    truth = unknown if rig.driver.verified == "none" else rig.device.contacts()
    assert rig.driver.read_positions() == truth


def test_nothing_outside_the_wiring_is_accepted(rig):
    before = rig.settle(0)
    refused = [{"nowhere": rig.first.positions[0]}, {rig.first.name: "9;*RST"}]
    for changes in refused + [{rig.first.name: None}] * (not rig.opens):
        with pytest.raises((ValueError, DeviceError), match="rack"):
            rig.driver.set_positions(changes)
    assert rig.device.contacts() == before


def test_a_visibly_stuck_switch_is_never_reported_as_moved(rig):
    before = rig.settle(0)
    rig.device.stick(rig.first.name, True)
    with suppress(DeviceError):
        rig.driver.set_positions({rig.first.name: rig.first.positions[1]})
    assert rig.device.contacts() == before
    assert (rig.driver.read_positions() == before) == (rig.driver.verified != "none")
    rig.device.unstick(rig.first.name)
    rig.settle(0)
    assert rig.settle(1) == rig.device.contacts()


def test_only_a_driver_that_says_sensed_sees_a_jam_behind_the_register(rig):
    before = rig.settle(0)
    rig.device.stick(rig.first.name, False)
    try:
        rig.driver.set_positions({rig.first.name: rig.first.positions[1]})
    except DeviceError:
        assert rig.driver.verified == "sensed"
    assert rig.device.contacts() == before
    assert (rig.driver.read_positions() == before) == (rig.driver.verified == "sensed")


def test_after_a_power_cycle_the_old_state_is_not_claimed(rig):
    before = rig.settle(1)
    rig.device.power_cycle()
    assert rig.device.contacts() != before
    try:
        reading = rig.driver.read_positions()
    except LinkError:
        rig.driver.connect()
        reading = rig.driver.read_positions()
    if rig.driver.verified != "none":
        assert reading == rig.device.contacts()
    rig.driver.connect()
    assert rig.settle(1) == rig.device.contacts()


def test_a_move_at_the_front_panel_is_seen_and_undone_without_two_throws(linked):
    before = linked.settle(0)
    name, positions = linked.first.name, linked.first.positions
    linked.device.move(name, positions[-1])
    seen = before if linked.driver.verified == "none" else before | {name: (positions[-1],)}
    assert linked.driver.read_positions() == seen
    linked.device.move(name, positions[0])
    linked.driver.set_positions({name: positions[1]})
    assert linked.device.contacts() == before | {name: (positions[1],)}
    assert all(len(state[name]) <= 1 for _, state in linked.device.history)


def test_a_split_reply_is_put_together(linked):
    for reply in range(3):
        linked.device.split_reply(after=reply)
    assert linked.settle(1) == linked.driver.read_positions() == linked.device.contacts()


@pytest.mark.parametrize("fault", ["delay_reply", "lose_reply", "garble_reply"])
def test_a_bad_reply_fails_and_never_answers_a_later_question(linked, fault):
    driver, emulator = linked.driver, linked.device
    linked.settle(0)
    getattr(emulator, fault)()
    with impatient(driver), pytest.raises(LinkError, match=r"rack \("):
        driver.read_positions()
    with pytest.raises(LinkError, match="not connected"):
        driver.read_positions()
    emulator.heal()
    # A stale reading would now be wrong.
    emulator.move(linked.first.name, linked.first.positions[1])
    driver.connect()
    if driver.verified != "none":
        assert driver.read_positions() == emulator.contacts()
    assert linked.settle(1) == driver.read_positions() == emulator.contacts()


@pytest.mark.parametrize(
    "linked", [("34934A", "tcp"), ("OSP", "vxi11"), ("numato", "pty")], indirect=True
)
def test_a_change_that_a_hung_instrument_makes_late_is_found_on_reconnecting(linked):
    linked.settle(0)
    linked.device.hang()
    with impatient(linked.driver), pytest.raises(LinkError):
        linked.settle(1)
    linked.device.resume()
    linked.driver.connect()
    assert linked.driver.read_positions() == linked.device.contacts()


def test_a_link_that_drops_in_a_change_fails_it_and_comes_back(linked):
    linked.settle(0)
    linked.device.drop_link(after=0)
    with pytest.raises(LinkError):
        linked.settle(1)
    linked.device.heal()
    linked.driver.connect()
    assert linked.settle(1) == linked.device.contacts()


def test_an_unplugged_instrument_is_named_with_its_address_and_comes_back(linked):
    linked.device.unplug()
    for attempt in (linked.driver.read_positions, linked.driver.connect):
        with pytest.raises(LinkError) as caught:
            attempt()
        assert str(caught.value).startswith(f"rack ({linked.driver.settings.address}): ")
    linked.device.plug()
    linked.driver.connect()
    assert linked.settle(1) == linked.device.contacts()


def test_another_instrument_at_the_address_is_refused_or_told_apart(linked):
    identity = linked.driver.connect()
    linked.device.swap_instrument()
    with impatient(linked.driver, 0.05), pytest.raises(DeviceError, match="rack"):
        linked.driver.connect()
    with pytest.raises(LinkError, match="not connected"):
        linked.settle(0)
    linked.device.swap_instrument(same_kind=True)
    assert linked.driver.connect() != identity
    linked.device.restore_instrument()
    assert linked.driver.connect() == identity
