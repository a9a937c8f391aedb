"""The emulators, spoken to through plain sockets, against manuals and recordings of real units."""

import socket
from contextlib import contextmanager

import pytest

from arrayctl.sim.emulators import emulate
from tests.drivers.benches import BENCHES

NO_ERROR = b'+0,"No error"\n'
CONVERSATIONS = {
    "a multiplexer has no open state": (
        "34941A",
        b"ROUT:CLOS (@1103)\nROUT:OPEN (@1103)\nrout:close? (@1104,1101:1103)\nSYST:ERR?\n",
        b'0,0,0,1\n-221,"Settings conflict"\n',
    ),
    "an empty slot is all zeros": ("34941A", b"SYST:CTYP? 3\n", b"Agilent Technologies,0,0,0\n"),
    "a chained header continues its path": (
        "34934A",
        b"ROUT:CLOS (@1101);CLOS? (@1101);SYST:ERR?\n:SYSTem:ERRor?\n",
        b'1\n-113,"Undefined header"\n',
    ),
    "one bad channel spoils a list": (
        "34934A",
        b"ROUT:CLOS (@1101,1199);*CLS\nROUT:OPEN? (@1101)\n",
        b"1\n",
    ),
    "the queue holds twenty, and survives a reset": (
        "34934A",
        b"X\n" * 30 + b"*RST\n" + b"SYST:ERR?\n" * 21,
        b'-113,"Undefined header"\n' * 19 + b'-350,"Error queue overflow"\n' + NO_ERROR,
    ),
    "an exclusive close clears its own module": (
        "34934A",
        b"ROUT:CLOS (@1101,2801)\nROUT:CLOS:EXCL (@1102)\nROUT:CLOS? (@1101,1102,2801)\n",
        b"0,1,1\n",
    ),
    "a 34970A ends with CR LF": ("34905A", b"SYST:CTYP? 300\n", b"HEWLETT-PACKARD,0,0,0\r\n"),
    "a pulsed coil cannot be queried unverified": (
        "coil-blind",
        b"ROUT:CLOS? (@1102)\nSYST:ERR?\nROUT:CHAN:VER:ENAB ON,(@1102)\nROUT:CLOS? (@1102)\n",
        b'-221,"Settings conflict"\n0\n',
    ),
    "Lua answers only print": (
        "3706A",
        b'channel.getclose("allslots")\nprint(channel.getclose("allslots"))\n'
        b"channel.close('1101,2111')\nprint(channel.getclose('allslots'))\n",
        b"nil\n1101;2111\n",
    ),
    "prompts show queued errors": (
        "3706A",
        b'localnode.prompts = 1\nchannel.close("allslots")\n'
        b"channel.open(nil)\nerrorqueue.clear()\n",
        b"TSP>\nTSP?\nTSP?\nTSP>\n",
    ),
    "an empty exclusive close opens everything": (
        "3706A",
        b'channel.close("1101")\nchannel.exclusiveclose("")\nprint(channel.getclose("slot1"))\n',
        b"nil\n",
    ),
    "an S46 closes two throws": ("S46", b":CLOS?\n:CLOS (@1,2)\n:CLOS?\n", b"(@)\n(@1,2)\n"),
    "an RC box greets and ends with LF CR": (
        "RC-SP6T",
        b"MN?\r\nSP6TA:STATE:1\r\nSP6TA:STATE:7\n",
        b"\r\nMN=RC-2SP6T-A18\n\r1\n\r0\n\r",
    ),
    "an RC mask has a nibble for each switch": (
        "RC-SP4T",
        b"SETP=20\nSETP=3\nSP4TA:STATE?\nSP4TB:STATE?\n*CLS\n",
        b"\r\n1\n\r4\n\r3\n\r1\n\r-99 Unrecognized Command.",
    ),
    "a solid-state switch refuses state 0": ("solid-state", b":SP4T:A:STATE:0\n", b"\r\n0\n\r"),
    "an OSP takes the state first": (
        "OSP",
        b"ROUT:CLOS (@F01M01(0301),F01M02(0101:0102))\n"
        b"ROUT:CLOS? (@F01M01(0301,0001),F01M02(0102))\n",
        b"1,0,1\n",
    ),
    "a Numato echoes, and gpio read turns a line round": (
        "numato",
        b"gpio iodir 00000000\rgpio writeall 000000a5\rgpio readall\rgpio read 0\rgpio readall\r",
        b"gpio iodir 00000000\n\r>gpio writeall 000000a5\n\r>gpio readall\n\r000000A5\n\r>"
        b"gpio read 0\n\r0\n\r>gpio readall\n\r000000A4\n\r>",
    ),
    "a Dow-Key says 0 while busy": (
        "dow-key",
        b":swit1 2\r\n*OPC?\r\n*OPC?\r\n:SWIT1?\r\n:SWIT9 1\r\nSYST:ERR?\r\n",
        b"0\r\n1\r\n2\r\n-4,SYNTAX ERROR\r\n",
    ),
}


@contextmanager
def plugged_into(name, **options):
    bench = BENCHES[name]
    with emulate(bench.settings(), bench.switches, **options) as emulator:
        endpoint = ("127.0.0.1", int(emulator.address.split("::")[2]))
        with socket.create_connection(endpoint, 20) as client, client.makefile("rb") as replies:
            yield emulator, client, replies


@pytest.mark.parametrize(("name", "sent", "received"), CONVERSATIONS.values(), ids=CONVERSATIONS)
def test_a_conversation_goes_as_with_the_real_instrument(name, sent, received):
    with plugged_into(name) as (_, client, replies):
        client.sendall(sent)
        assert replies.read(len(received)) == received


def test_the_alternate_mini_circuits_box_has_the_other_line_ending():
    with plugged_into("RC-SP6T", alternate=True) as (_, client, replies):
        client.sendall(b"SP6TA:STATE?\n")
        assert replies.read(4) == b"\n0\r\n"


def test_setting_a_firmata_pins_mode_zeroes_its_record_but_not_its_level():
    with plugged_into("firmata") as (emulator, client, replies):
        assert replies.read(7) == bytes.fromhex("F9 02 05 F0 79 02 05")
        assert replies.read(39) == "StandardFirmata.ino".encode("utf-16-le") + b"\xf7"
        client.sendall(bytes.fromhex("F5 02 01 F0 6D 02 F7  F4 02 01 F0 6D 02 F7"))
        assert replies.read(12) == bytes.fromhex("F0 6E 02 01 01 F7  F0 6E 02 01 00 F7")
        client.sendall(bytes.fromhex("F5 0E 01 F0 6D 0E F7  F0 6D 63 F7"))
        assert replies.read(10) == bytes.fromhex("F0 6E 0E 02 00 F7  F0 6E 63 F7")
        assert emulator.instrument.high == {2}


def test_the_record_shows_forbidden_states_and_channels_outside_the_wiring():
    with plugged_into("34934A") as (emulator, client, replies):
        client.sendall(b"ROUT:CLOS (@1101,1102,1301)\nROUT:OPEN (@1101);*OPC?\n")
        replies.readline()
    stamps, states = zip(*emulator.history, strict=True)
    assert [state["a"] for state in states] == [("1101",), ("1101", "1102"), ("1102",)]
    assert list(stamps) == sorted(stamps)
    assert emulator.foreign == {"1301"}


def test_the_record_shows_the_throws_that_pin_by_pin_writes_pass_through():
    with plugged_into("numato") as (emulator, client, replies):
        client.sendall(b"gpio set 2\rgpio set 3\rgpio set 9\r")
        replies.read(39)
    assert [state["A"] for _, state in emulator.history] == [("RF1",), (), ("RF3",)]
    assert emulator.foreign == {"pin 9"}


def test_a_hidden_jam_parts_the_register_from_the_contacts_until_it_is_freed():
    with plugged_into("34941A") as (emulator, client, replies):
        emulator.stick("b", visible=False)
        client.sendall(b"ROUT:CLOS (@2402);*OPC?\n")
        replies.readline()
        assert (emulator.registers()["b"], emulator.contacts()["b"]) == (("2402",), ("2401",))
        emulator.heal()
        assert emulator.contacts()["b"] == ("2402",)


def test_a_late_reply_arrives_just_before_the_next_one():
    with plugged_into("34941A") as (emulator, client, replies):
        emulator.delay_reply(after=1)
        client.sendall(b"*OPC?\nROUT:CLOS? (@2401,2402)\n")
        assert replies.readline() == b"1\n"
        client.sendall(b"SYST:ERR?\n")
        assert (replies.readline(), replies.readline()) == (b"1,0\n", NO_ERROR)


def test_a_hung_instrument_carries_out_what_it_was_sent_when_it_resumes():
    with plugged_into("34941A") as (emulator, client, replies):
        emulator.hang()
        client.sendall(b"ROUT:CLOS (@2402);*OPC?\n")
        assert emulator.registers()["b"] == ("2401",)
        emulator.resume()
        assert replies.readline() == b"1\n"
        assert emulator.contacts()["b"] == ("2402",)


def test_whatever_is_switched_on_another_unit_is_outside_the_wiring():
    bench = BENCHES["34941A"]
    with emulate(bench.settings(), bench.switches) as emulator:
        emulator.swap_instrument(same_kind=True)
        driver = emulator.settings.build("rack", bench.switches)
        driver.connect()
        driver.set_positions({"b": "2402"})
        driver.close()
    assert (emulator.contacts()["b"], emulator.foreign) == (("2401",), {"2402"})


@pytest.mark.parametrize("name", BENCHES)
def test_noise_does_not_stop_an_emulator(name):
    bench = BENCHES[name]
    noise = (
        bytes(range(256)) + b'\r\n(@\r\nprint(")\r\nROUT:CLOS (@1:\r\ngpio set Z\r\n\xf4\x7f\x01'
    )
    with emulate(bench.settings(), bench.switches, alternate=True) as emulator:
        with socket.create_connection(
            ("127.0.0.1", int(emulator.address.split("::")[2]))
        ) as client:
            client.sendall(noise)
            client.shutdown(socket.SHUT_WR)
            while client.recv(4096):
                pass
        driver = emulator.settings.build("rack", bench.switches)
        assert driver.connect()
        driver.close()
