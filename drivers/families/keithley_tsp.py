"""Keithley 3706A, 707B and 708B, whose command language, TSP, is Lua."""

import re
import secrets
from collections.abc import Collection, Sequence
from typing import Literal

from ..errors import LinkError
from ..interface import Starter, Switch, SwitchDriver, Trace
from ..links.address import socket_endpoint
from .channels import ChannelDriver, spell_channel
from .linked import LinkedFamily, require_hop, starter_settings
from .scpi import identify, model_of

_CHANNEL = "[1-6](?:[0-9A-H][0-9]{2}|[0-9]{2}[0-9AB][0-9])"
_ENTRY = rf"{_CHANNEL}(?:\({_CHANNEL}\))?"
# The manual's prose promises commas; real units send semicolons.
_CLOSED = re.compile(rf"nil|{_ENTRY}(?:[;,] ?{_ENTRY})*")
_NUMBER = r"[-+]?[0-9]{1,9}(?:\.[0-9]*)?(?:e[-+]?[0-9]{1,2})?"
_ERROR = re.compile(rf"({_NUMBER}) +(.+?)(?: +{_NUMBER}){{0,2}}")
_CARD = re.compile(r"Empty Slot|nil|[^,]+,.+")
_INTERLOCK = re.compile(rf"nil|{_NUMBER}")
_BATCH = 64

# Rows and columns of the usual matrix card, by mainframe.
_MATRIX = {"3706A": ("123456", 16), "707B": ("ABCDEFGH", 12), "708B": ("ABCDEFGH", 12)}


class KeithleyTsp(LinkedFamily):
    model: Literal["3706A", "707B", "708B"] = "3706A"

    starter = Starter(
        starter_settings(
            "keithley-tsp",
            "TCPIP0::192.168.0.7::5025::SOCKET, TCPIP0::192.168.0.7::INSTR or GPIB0::16::INSTR",
            "# A row is a switch: of 6x16 cards in a 3706A, of 8x12 cards in a 707B or 708B.\n"
            'model = "3706A"\n',
        ),
        switches=36,
        throws=16,
    )

    def spell(self, switch: str, position: str) -> tuple[str, str]:
        example = "a slot from 1 to 6 and the channel in it, such as 1203, 312A1 or 1A01"
        return spell_channel(switch, position, _CHANNEL, example)

    def hop(self, index: int, throw: int, throws: int) -> tuple[str, str]:
        rows, columns = _MATRIX[self.model]
        slots = 1 if self.model == "708B" else 6
        require_hop(f"a {self.model}", index, slots * len(rows), throws, columns)
        slot, row = divmod(index, len(rows))
        return f"row{index + 1}", f"{slot + 1}{rows[row]}{throw + 1:02}"

    def build(
        self, name: str, switches: Sequence[Switch], trace: Trace | None = None
    ) -> SwitchDriver:
        return _Driver(name, self, switches, trace)


def parse_closed(reply: str) -> set[str]:
    """The channels of `1101;2001(2021)`; a four-pole channel closes its partner too."""
    return set(re.findall(_CHANNEL, reply))


class _Driver(ChannelDriver[KeithleyTsp]):
    def connect(self) -> str:
        try:
            return super().connect()
        except LinkError as error:
            if not socket_endpoint(self.settings.address):
                raise
            raise LinkError(
                f"{error} (a Keithley takes one client at a time, and after a client was killed "
                "it may need its dead socket port or a power cycle)"
            ) from error

    def identify(self) -> str:
        # Lua goes only to an instrument that has named itself.
        identity = identify(self)
        if not re.fullmatch(r"(MODEL )?(3706A?|70[78]B)(-\S+)?", model_of(identity)):
            raise self.fault(f"this is {identity}, not a Keithley 3706A, 707B or 708B")
        # The script editor leaves prompts on. Whatever they printed comes before the token.
        token = f"arrayctl{secrets.token_hex(4)}"
        for command in ("localnode.prompts = 0", "localnode.showerrors = 0", "errorqueue.clear()"):
            self.send(command)
        self.send(f'print("{token}")')
        self.skip_to(re.compile(token))
        return identity

    def prepare(self, identity: str) -> None:
        for slot in sorted({channel[0] for channel in self.channels}):
            if self.ask(f"print(slot[{slot}].idn)", _CARD)[0] in ("Empty Slot", "nil"):
                raise self.fault(f"slot {slot} is empty, but the wiring has channels in it")
        # An open interlock keeps backplane relays open, and queues no error.
        for slot in sorted({each[0] for each in self.channels if each[1] == "9"}):
            state = self.ask(f"print(slot[{slot}].interlock.state)", _INTERLOCK)[0]
            if state != "nil" and float(state) == 0:
                raise self.fault(f"the interlocks of slot {slot} are open")

    def closed_among(self, channels: Sequence[str]) -> Collection[str]:
        return parse_closed(self.ask('print(channel.getclose("allslots"))', _CLOSED)[0])

    def switching(self, close: bool, channels: Sequence[str]) -> list[str]:
        verb = "close" if close else "open"
        return [
            f'channel.{verb}("{",".join(channels[start : start + _BATCH])}")'
            for start in range(0, len(channels), _BATCH)
        ]

    def run(self, line: str) -> None:
        # On the same line, an error would abort the question too. It waits for the settling.
        self.send(line)
        code, text = self.ask("print(errorqueue.next())", _ERROR).groups()
        if float(code):
            self.send("errorqueue.clear()")
            raise self.fault(f"{line[:80]} failed: {float(code):g}, {text[:100]}")
