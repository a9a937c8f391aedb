import subprocess
import sys

import pytest

from arrayctl.drivers.links import LinkSettings
from arrayctl.drivers.links.link import printable


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        (" tcpip::127.0.0.1::5025::socket ", "tcpip::127.0.0.1::5025::SOCKET"),
        ("TCPIP0::127.0.0.1::inst0::INSTR", None),
        ("TCPIP0::127.0.0.1::hislip0::INSTR", None),
        ("GPIB0::7::INSTR", None),
        ("USB0::0x05E6::0x3706::04447336::INSTR", None),
        ("ASRL3::INSTR", None),
        ("serial:COM3", None),
        ("serial:./board.pty", None),
    ],
)
def test_visa_resource_names_and_serial_ports_are_addresses(given, kept):
    assert LinkSettings(address=given).address == (kept or given)


@pytest.mark.parametrize(
    "address",
    [
        "",
        "serial:",
        "COM3",
        "127.0.0.1:5025",
        "TCPIP0::127.0.0.1::SOCKET",
        "TCPIP0::127.0.0.1::70000::SOCKET",
        "serial:a\nb",
    ],
)
def test_anything_else_is_refused_with_examples(address):
    with pytest.raises(ValueError, match="serial:COM3"):
        LinkSettings(address=address)


def test_an_alias_is_an_address_only_for_a_vendors_visa():
    assert LinkSettings(address="rack", visa_library="@ivi").address == "rack"


def test_a_relative_port_is_taken_from_the_folder_of_the_config(tmp_path):
    table = {"address": "serial:./board.pty"}
    settings = LinkSettings.model_validate(table, context={"folder": tmp_path})
    assert settings.address == f"serial:{tmp_path / 'board.pty'}"


@pytest.mark.parametrize("timeout_s", [0, -1, True, "2", float("nan"), float("inf")])
def test_a_timeout_is_a_positive_number(timeout_s):
    with pytest.raises(ValueError, match="timeout_s"):
        LinkSettings(address="serial:COM3", timeout_s=timeout_s)


def test_any_bytes_trace_as_one_printable_line():
    assert printable(b"a\r\n\x1b\xf0\\") == r"a\r\n\x1b\xf0\\"


def test_building_a_driver_loads_neither_visa_nor_numpy():
    script = (
        "import sys; from arrayctl.drivers.families import family;"
        "family('keysight-mux')(driver='x', address='GPIB0::7::INSTR').build('rack', []);"
        "print({'pyvisa', 'numpy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
