"""The Keithley S46, which will close two throws of one relay if told to, and be damaged by it."""

import re
from collections.abc import Collection, Sequence

from ..interface import Changes, Starter, Switch, SwitchDriver, Trace
from .channels import RESTING, ChannelDriver, channel_of, require_one_owner, spell_channel
from .linked import LinkedFamily, require_hop, starter_settings
from .scpi import ScpiDriver, channel_list, completed

_RELAYS = ("A", "B", "C", "D", "1", "2", "3", "4", "5", "6", "7", "8")
_CLOSED = re.compile(r"\(@? *(?:[0-9]{1,2}(?: *, *[0-9]{1,2})*)? *\)")
_POLES = re.compile(r"[0-9](?: *, *[0-9]){11}")


def _relay(channel: str) -> str:
    number = int(channel)
    return _RELAYS[(number - 1) // 6 if number <= 24 else number - 21]


class KeithleyS46(LinkedFamily):
    starter = Starter(
        starter_settings("keithley-s46", 'GPIB0::7::INSTR, with visa_library = "@ivi"'),
        switches=4,
        throws=6,
    )

    def spell(self, switch: str, position: str) -> tuple[str, str]:
        form = f"[1-9]|1[0-9]|2[0-4]|(2[5-9]|3[0-2])({RESTING})?"
        example = "1 to 32, or 25-open to 32-open for the resting throw of a two-way relay"
        return spell_channel(switch, re.sub("^0(?=[1-9]$)", "", position.strip()), form, example)

    def hop(self, index: int, throw: int, throws: int) -> tuple[str, str]:
        require_hop("an S46", index, 4, throws, 6)
        return _RELAYS[index], str(6 * index + throw + 1)

    def build(
        self, name: str, switches: Sequence[Switch], trace: Trace | None = None
    ) -> SwitchDriver:
        require_one_owner(
            (f"relay {_relay(channel_of(position))}", switch.name)
            for switch in switches
            for position in switch.positions
        )
        return _Driver(name, self, switches, trace)


class _Driver(ScpiDriver[KeithleyS46], ChannelDriver[KeithleyS46]):
    def prepare(self, identity: str) -> None:
        self.require_model(identity, r"(MODEL )?(SYSTEM |S)46T?", "a Keithley S46")
        poles = dict(zip(_RELAYS, self.ask(":CONF:CPOL?", _POLES)[0].split(","), strict=True))
        for channel in self.channels:
            if not int(poles[_relay(channel)]):
                raise self.fault(f"relay {_relay(channel)}, of channel {channel}, is not fitted")

    def closed_among(self, channels: Sequence[str]) -> Collection[str]:
        return {str(int(each)) for each in re.findall("[0-9]+", self.ask(":CLOS?", _CLOSED)[0])}

    def switching(self, close: bool, channels: Sequence[str]) -> list[str]:
        verb = ":CLOS" if close else ":OPEN"
        return [completed(f"{verb} {channel_list(channels)}")] if channels else []

    def move(self, changes: Changes) -> None:
        """A throw outside the wiring may be neither opened nor joined by a second one."""
        if wanted := {_relay(channel_of(each)) for each in changes.values() if each}:
            for channel in sorted(set(self.closed_among(())) - set(self.channels)):
                if 0 < int(channel) <= 24 and _relay(channel) in wanted:
                    raise self.fault(
                        f"channel {channel} is closed but not in the wiring, and a second throw "
                        f"of relay {_relay(channel)} could damage it; open it on the instrument"
                    )
        super().move(changes)
