"""Other people's drivers against our emulators: their reading of each protocol, against ours.

The libraries are imported inside the tests, so that collection needs no extra.
"""

import sys
from contextlib import closing
from dataclasses import replace
from types import ModuleType

import pytest

from tests.drivers.benches import BENCHES, running
from tests.support import wait_until

pytestmark = pytest.mark.interop

VISA = {"visalib": "@py"}


def port_of(emulator):
    return int(emulator.address.split("::")[2])


@pytest.mark.parametrize("link", ["tcp", "vxi11"])
def test_qcodes_drives_the_34980a(link):
    from qcodes.instrument_drivers.Keysight import Keysight34980A

    with (
        running("34934A", link) as (ours, emulator),
        closing(Keysight34980A("rack", emulator.address, **VISA)) as rack,
    ):
        assert rack.IDN()["model"] == "34980A"
        first, second = rack.module[1], rack.module[2]
        assert (first.row, first.column) == (8, 64)
        first.connect(1, 64)
        second.connect_paths([(8, 1), (8, 2)])
        second.disconnect(8, 1)
        assert emulator.contacts() == ours.read_positions() == {"a": ("1164",), "b": ("2802",)}
        ours.set_positions({"a": "1102"})
        assert first.are_closed([(1, 1), (1, 2), (1, 64)]) == [False, True, False]
        assert first.is_open(1, 64)
        with pytest.warns(UserWarning, match="status byte indicates an error"):
            rack.write("ROUT:CLOS (@1999)")
        assert rack.get_error().startswith("-222")
        rack.disconnect_all()
        assert emulator.contacts() == {"a": (), "b": ()}


def test_qcodes_drives_the_3706a():
    from qcodes.instrument_drivers.Keithley import Keithley3706A

    with (
        running("3706A", connect=False) as (_, emulator),
        closing(Keithley3706A("rack", emulator.address, **VISA)) as rack,
    ):
        assert rack.get_idn()["model"] == "3706A-SNFP"
        assert [card["model"] for card in rack.get_switch_cards()] == ["3730", "3730"]
        assert rack.get_closed_channels("allslots") is None
        rack.close_channel("1116,2601")
        assert rack.get_closed_channels("allslots") == ["1116", "2601"]
        assert emulator.contacts() == {"a": ("1116",), "b": ("2601",)}
        rack.channel_connect_rule("MAKE_BEFORE_BREAK")
        assert rack.channel_connect_rule() == "MAKE_BEFORE_BREAK"
        rack.exclusive_close("1101")
        rack.set_forbidden_channels("2602")
        with pytest.warns(UserWarning, match="forbidden"):
            rack.close_channel("2602")
        assert rack.get_closed_channels("allslots") == ["1101"]
        rack.open_channel("slot1")
        assert rack.get_closed_channels("slot1") is None


def test_qcodes_drives_the_s46():
    from qcodes.instrument_drivers.Keithley import KeithleyS46

    with (
        running("S46") as (ours, emulator),
        closing(KeithleyS46("rack", emulator.address, **VISA)) as rack,
    ):
        assert len(rack.available_channels) == 32
        rack.A2("close")
        rack.D6("close")
        assert rack.closed_channels() == ["A2", "D6"]
        assert emulator.contacts() == ours.read_positions() == {"A": ("2",), "D": ("24",)}
        rack.open_all_channels()
        assert rack.closed_channels() == []


@pytest.mark.parametrize("alternate", [False, True])
@pytest.mark.parametrize(
    ("kind", "letter", "ports"), [("SP4T", "b", (2, 3)), ("SPDT", "h", (1, 2))]
)
def test_qcodes_drives_a_mini_circuits_rc_box(monkeypatch, kind, letter, ports, alternate):
    # The package also imports its USB driver, which needs .NET. The RC drivers never use it.
    monkeypatch.setitem(sys.modules, "clr", ModuleType("clr"))
    from qcodes.instrument_drivers import Minicircuits

    theirs = getattr(Minicircuits, f"MiniCircuitsRC{kind}")
    with (
        running(f"RC-{kind}", alternate=alternate) as (ours, emulator),
        closing(theirs("box", "127.0.0.1", port_of(emulator))) as box,
    ):
        channels = (box.channel_a, getattr(box, f"channel_{letter}"))
        for channel, port in zip(channels, ports, strict=True):
            channel.switch(port)
        assert tuple(channel.switch() for channel in channels) == ports
        assert emulator.contacts() == ours.read_positions()
        assert list(emulator.contacts().values()) == [(str(port),) for port in ports]


def test_pyfirmata2_drives_the_arduino(monkeypatch):
    import pyfirmata2

    # Its fixed five seconds are for a real boot loader.
    monkeypatch.setattr(pyfirmata2.pyfirmata2, "BOARD_SETUP_WAIT_TIME", 0.5)
    with running("firmata", "pty", connect=False) as (_, emulator):
        board = pyfirmata2.Arduino(emulator.address.removeprefix("serial:"), timeout=5)
        try:
            wait_until(lambda: board.firmware or (board.bytes_available() and board.iterate()))
            assert (board.firmware, board.firmata_version) == ("StandardFirmata.ino", (2, 5))
            for pin in (2, 3):
                board.get_pin(f"d:{pin}:o").write(1)
            wait_until(lambda: emulator.contacts()["A"] == ("RF3",))
            query = pyfirmata2.pyfirmata2
            board.add_cmd_handler(
                query.CAPABILITY_RESPONSE, board._handle_report_capability_response
            )
            board._layout = None
            board.send_sysex(query.CAPABILITY_QUERY, [])
            wait_until(lambda: board._layout or (board.bytes_available() and board.iterate()))
            # It cannot count the digital pins of a firmware that lists the pull-up mode.
            assert (board._layout["disabled"], len(board._layout["analog"])) == ((0, 1), 6)
        finally:
            board.exit()


@pytest.mark.parametrize(("lines", "alternate"), [(16, False), (32, False), (32, True)])
def test_numato_gpio_drives_the_numato(lines, alternate):
    import numato_gpio

    bench = replace(BENCHES["numato"], keys=BENCHES["numato"].keys | {"lines": lines})
    with running(bench, "pty", alternate, connect=False) as (_, emulator):
        board = numato_gpio.NumatoUsbGpio(emulator.address.removeprefix("serial:"))
        try:
            assert (board.spec.ports, board.id) == (lines, 1)
            for line in (2, 3, 4):
                board.setup(line, direction=numato_gpio.Direction.OUT)
            board.write(3, value=1)
            assert (board.readall(), board.read(3)) == (8, 1)
            assert emulator.contacts()["A"] == ("RF2",)
        finally:
            board.cleanup()
