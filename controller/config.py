"""The config file: the array, its instruments, their wiring, and the daemon's settings."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from ..drivers.errors import WiringError
from ..drivers.families import family, family_names
from ..drivers.gnuradio import StreamSettings
from ..drivers.interface import Family, SwitchDriver, Trace
from ..drivers.layouts import LayoutName, regular_wiring
from ..drivers.table import TableError, read_table
from ..drivers.wiring import MAX_ELEMENTS, MAX_RECEIVERS, Wiring
from ..sim.scene import Scene
from ..sim.switch import SimFamily
from .config_file import ConfigFile, Key, closest, suggestion
from .daemon.settings import DaemonSettings
from .positions import position_problems, read_positions

CONFIG_VERSION = 1
_STRICT = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
_DEVICE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")

_Read = TypeVar("_Read")


class ArraySettings(BaseModel):
    """The `[array]` table."""

    model_config = _STRICT

    elements: int = Field(ge=1, le=MAX_ELEMENTS)
    spacing_wavelengths: float = Field(default=0.5, gt=0)
    positions: tuple[float, ...] | None = None
    """In units of the spacing. None is 0, 1, 2 and so on."""


class _WiringSettings(BaseModel):
    model_config = _STRICT

    table: str | None = None
    layout: LayoutName | None = None
    receivers: int | None = Field(default=None, ge=1, le=MAX_RECEIVERS)
    throws: int | None = Field(default=None, ge=1, le=MAX_ELEMENTS + 1)
    park: bool = False


_TABLES: Mapping[str, type[BaseModel]] = {
    "array": ArraySettings,
    "devices": Family,
    "wiring": _WiringSettings,
    "daemon": DaemonSettings,
    "sim": Scene,
    "samples": StreamSettings,
}


@dataclass(frozen=True)
class Config:
    path: Path | None
    array: ArraySettings
    devices: Mapping[str, Family]
    wiring: Wiring
    daemon: DaemonSettings
    sim: Scene | None
    samples: StreamSettings | None

    def build_drivers(self, trace: Trace | None = None) -> dict[str, SwitchDriver]:
        """A driver for each device. Nothing is opened."""
        return {
            name: settings.build(name, self.wiring.switches(name), trace)
            for name, settings in self.devices.items()
        }


class ConfigError(ValueError):
    """A line for each mistake, with the devices and wiring that could be read in spite of them."""

    def __init__(
        self,
        message: str,
        devices: Mapping[str, Family] | None = None,
        wiring: Wiring | None = None,
    ) -> None:
        super().__init__(message)
        self.devices, self.wiring = devices or {}, wiring


def driver_names() -> list[str]:
    return ["sim", *family_names()]


def family_of(driver: str) -> type[Family]:
    if driver not in driver_names():
        raise ValueError(
            f"there is no driver {driver[:40]!r}; {suggestion(driver, driver_names())}"
        )
    return SimFamily if driver == "sim" else family(driver)


def load_config(path: Path | str | None = None) -> Config:
    """Read a config and the files that it names. Raises one ValueError that lists every mistake.

    Without a path, the result is a simulated crossbar of 64 elements and 16 receivers.
    """
    if path is None:
        simulated = {"sim": SimFamily()}
        crossbar = regular_wiring("crossbar", 64, 16, simulated)
        array = ArraySettings(elements=64)
        # Simulated relays die with the process.
        daemon = DaemonSettings.model_validate({"on_start": "restore"})
        return Config(None, array, simulated, crossbar, daemon, Scene(), None)
    return _Loader(ConfigFile(Path(path))).load()


class _Loader:
    """A step notes its mistakes and gives None, and later steps check what they still can."""

    def __init__(self, file: ConfigFile) -> None:
        self.file = file
        self.tables: dict[str, dict[str, Any]] = {}

    def load(self) -> Config:
        file = self.file
        self._sort_tables()
        array, elements = self._array()
        declared = {name: self._device(name) for name in self.tables.get("devices", {})}
        wiring, whole = self._wiring(elements, declared)
        devices = self._usable(declared, wiring, whole)
        daemon = file.validate(DaemonSettings, ("daemon",), self.tables.get("daemon", {}))
        scene, samples = self._sources(devices, wiring if whole else None)
        if file.problems or not (array and wiring and daemon):
            raise ConfigError("\n".join(file.problems), devices, wiring)
        return Config(file.path.absolute(), array, devices, wiring, daemon, scene, samples)

    def _sort_tables(self) -> None:
        data = dict(self.file.data)
        version = data.pop("version", CONFIG_VERSION)
        if type(version) is not int or version < 1:
            self.file.complain(("version",), f"version should be {CONFIG_VERSION}")
        elif version > CONFIG_VERSION:
            raise ConfigError(
                f"{self.file.path}: this config has version {version}, and this arrayctl reads "
                f"only version {CONFIG_VERSION}; upgrade arrayctl"
            )
        excused = set()
        for name, table in data.items():
            meant = closest(name, _TABLES)
            homes = [each for each, model in _TABLES.items() if name in model.model_fields]
            if name in _TABLES and isinstance(table, dict):
                self.tables[name] = table
            elif name in _TABLES:
                self.file.complain((name,), f"{name} should be a table, headed [{name}]")
                excused.add(name)
            elif homes and not isinstance(table, dict):
                home = homes[0].replace("devices", "devices.NAME")
                self.file.complain((name,), f"{name} belongs below the heading [{home}]")
                excused.add(homes[0])
            else:
                advice = suggestion(name, _TABLES)
                self.file.complain((name,), f"there is no table {name[:40]!r}; {advice}")
                if meant and meant not in data and isinstance(table, dict):
                    self.tables[meant] = table
                    self.file.alias(meant, name)
        for name, what in (
            ("array", "[array] table; add one with elements = N"),
            (
                "devices",
                '[devices.NAME] table; add one for each instrument, or with driver = "sim"',
            ),
            ("wiring", "[wiring] table; add one with a table or a layout"),
        ):
            if name not in excused and not self.tables.get(name) and not self.file.unreadable(name):
                self.file.complain((name,), f"there is no {what}")
            if not self.tables.get(name):
                self.tables.pop(name, None)

    def _array(self) -> tuple[ArraySettings | None, int | None]:
        """The settings, and the number of elements, which may be known in spite of mistakes."""
        if "array" not in self.tables:
            return None, None
        table = dict(self.tables["array"])
        if "positions" in table:
            positions = table["positions"] = self._positions(table["positions"])
            stated = table.setdefault("elements", len(positions) if positions else MAX_ELEMENTS)
            if positions and type(stated) is int and stated != len(positions):
                cause = f"elements is {stated}, but there are {len(positions)} positions"
                self.file.complain(("array", "elements"), cause)
            if not positions and "elements" not in self.tables["array"]:
                return self.file.validate(ArraySettings, ("array",), table), None
        elements = table.get("elements")
        known = type(elements) is int and 1 <= elements <= MAX_ELEMENTS
        return self.file.validate(ArraySettings, ("array",), table), elements if known else None

    def _positions(self, given: object) -> tuple[float, ...] | None:
        key = ("array", "positions")
        if isinstance(given, str):
            return self._read(key, given, read_positions)
        numbers = isinstance(given, list) and all(
            type(each) is float or (type(each) is int and abs(each) < 2**63) for each in given
        )
        if not (isinstance(given, list) and given and numbers):
            self.file.complain(key, "positions should be a list of numbers, or the name of a file")
            return None
        problems = position_problems(given)
        for _, cause in problems:
            self.file.complain(key, cause)
        return None if problems else tuple(map(float, given))

    def _read(self, key: Key, name: str, reader: Callable[[Path], _Read]) -> _Read | None:
        if not name.isprintable():
            self.file.complain(key, "a backslash starts an escape here; write the path with /")
            return None
        try:
            return reader(path := self.file.resolve(name))
        except OSError as error:
            self.file.complain(key, f"cannot read {path}: {error.strerror}")
        except ValueError as error:
            self.file.include(error)
        return None

    def _device(self, name: str) -> Family | None:
        key, table = ("devices", name), self.tables["devices"][name]
        twins = [each for each in self.tables["devices"] if each.lower() == name.lower()]
        if not isinstance(table, dict):
            self.file.complain(key, f"{name[:40]} belongs below a heading such as [devices.rack]")
        elif not _DEVICE_NAME.fullmatch(name):
            self.file.complain(key, "a device's name has up to 32 letters, digits, _ and -")
        elif twins[0] != name:
            self.file.complain(key, f"{name} and {twins[0]} differ only in case; rename one")
        elif "driver" in table:
            try:
                return self.file.validate(family_of(str(table["driver"])), key, table)
            except ValueError as error:
                self.file.complain((*key, "driver"), str(error))
        elif typed := closest("driver", table):
            cause = f"[devices.{name}] has no key {typed!r}; did you mean driver?"
            self.file.complain((*key, typed), cause)
        elif not self.file.unreadable(*key, "driver"):
            self.file.complain(key, f"[devices.{name}] needs a driver: {', '.join(driver_names())}")
        return None

    def _wiring(
        self, elements: int | None, devices: Mapping[str, Family | None]
    ) -> tuple[Wiring | None, bool]:
        """The wiring, and whether that is the whole of it."""
        table = self.tables.get("wiring")
        if not table:
            return None, False
        settings = self.file.validate(_WiringSettings, ("wiring",), table)
        if settings and (settings.table is None) == (settings.layout is None):
            self.file.complain(("wiring",), "[wiring] needs either table or layout, but not both")
        elif isinstance(table.get("table"), str):
            for key in {"throws", "park"} & set(table):
                self.file.complain(("wiring", key), f"{key} goes with layout, not with a table")
            receivers = settings.receivers if settings else None
            return self._table(table["table"], elements, devices, receivers)
        elif settings and settings.layout:
            wiring = self._layout(settings.layout, settings, elements, devices)
            return wiring, wiring is not None
        return None, False

    def _table(
        self,
        name: str,
        elements: int | None,
        devices: Mapping[str, Family | None],
        receivers: int | None,
    ) -> tuple[Wiring | None, bool]:
        def read(path: Path) -> tuple[Wiring | None, bool]:
            try:
                return read_table(path, elements, devices, receivers), True
            except TableError as error:
                self.file.include(error)
                return error.wiring, False

        return self._read(("wiring", "table"), name, read) or (None, False)

    def _layout(
        self,
        layout: LayoutName,
        settings: _WiringSettings,
        elements: int | None,
        declared: Mapping[str, Family | None],
    ) -> Wiring | None:
        devices = {name: each for name, each in declared.items() if each}
        if settings.receivers is None:
            self.file.complain(("wiring",), "a layout needs the key receivers")
        elif elements and devices and devices == declared:
            try:
                return regular_wiring(
                    layout,
                    elements,
                    settings.receivers,
                    devices,
                    throws=settings.throws,
                    park=settings.park,
                )
            except WiringError as error:
                self.file.complain(("wiring", "layout"), str(error))
        return None

    def _usable(
        self, declared: Mapping[str, Family | None], wiring: Wiring | None, whole: bool
    ) -> dict[str, Family]:
        """The devices that can hold their switches."""
        usable = {}
        owners: dict[object, str] = {}
        for name, settings in declared.items():
            if settings is None:
                continue
            key = ("devices", name)
            # Two drivers on one instrument would each take the other's switching for a fault.
            owner = owners.setdefault(getattr(settings, "address", key), name)
            if owner != name:
                self.file.complain(
                    (*key, "address"), f"{owner} has this address too; an instrument is one device"
                )
            elif wiring and wiring.switches(name):
                try:
                    settings.build(name, wiring.switches(name))
                    usable[name] = settings
                except ValueError as error:
                    self.file.complain(key, f"the wiring does not fit {name}: {error}")
            elif whole:
                self.file.complain(key, f"no row of the wiring table uses the device {name}")
        return usable

    def _sources(
        self, devices: Mapping[str, Family], wiring: Wiring | None
    ) -> tuple[Scene | None, StreamSettings | None]:
        file, tables = self.file, self.tables
        scene = samples = None
        if "samples" in tables:
            samples = file.validate(StreamSettings, ("samples",), tables["samples"])
        if "sim" in tables:
            scene = file.validate(Scene, ("sim",), tables["sim"])
            if "samples" in tables:
                file.complain(("sim",), "samples come from [sim] or from [samples], not from both")
        elif "samples" not in tables and all(each.driver == "sim" for each in devices.values()):
            scene = Scene()
        if scene and wiring:
            try:
                scene.check_fits(wiring.elements, wiring.receivers)
            except ValueError as error:
                file.complain(("sim", str(error).partition(":")[0]), str(error))
        return scene, samples
