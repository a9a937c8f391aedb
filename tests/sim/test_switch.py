import pytest

from arrayctl.drivers.errors import DeviceError, LinkError
from arrayctl.drivers.interface import Switch
from arrayctl.sim.switch import SimFamily

SWITCHES = [Switch("a", ("1", "2")), Switch("b", ("1", "2"))]


def connected(**settings):
    box = SimFamily(**settings).build("box", SWITCHES)
    box.connect()
    return box


def test_the_history_shows_each_break_before_its_make():
    box = connected()
    for position in ("1", "2", "2", None):
        box.set_positions({"a": position})
    assert [state["a"] for _, state in box.history] == [("1",), (), ("2",), ()]


@pytest.mark.parametrize(("visible", "register"), [(True, ("1",)), (False, ("2",))])
def test_a_stuck_switch_keeps_its_contacts_whatever_the_register_says(visible, register):
    box = connected()
    box.set_positions({"a": "1"})
    box.stick("a", visible)
    box.set_positions({"a": "2", "b": "2"})
    assert box.contacts() == {"a": ("1",), "b": ("2",)}
    assert box.read_positions()["a"] == register
    box.unstick("a")
    assert box.contacts()["a"] == register


def test_a_power_cycle_drops_the_link_and_the_state():
    box = connected(can_open=False)
    box.set_positions({"a": "2"})
    box.power_cycle()
    assert box.contacts() == {"a": ("1",), "b": ("1",)}
    with pytest.raises(LinkError):
        box.read_positions()


@pytest.mark.parametrize("changes", [{"b": "3"}, {"c": "1"}, {"b": None}])
def test_a_change_outside_the_wiring_moves_nothing(changes):
    box = connected(can_open=False)
    with pytest.raises(DeviceError):
        box.set_positions({"a": "2"} | changes)
    assert box.history == []
