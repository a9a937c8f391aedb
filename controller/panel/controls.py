"""The few commands that the page may send, and nothing else of the protocol."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from ..client import Client
from .feed import CLIENT_NAME


class _Control(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class _Select(_Control):
    method: Literal["select"]
    m: int
    max_sidelobe_db: float | None = None

    def send(self, client: Client) -> str:
        # A script may have set D+ or other limits, which a new M is not meant to undo.
        request = dict(client.status()["wanted"]["request"] or {})
        for name in ("m", "accuracy_deg", "max_sidelobe_db"):
            request.pop(name, None)
        request |= self.model_dump(exclude={"method"}, exclude_none=True)
        result = client.select(**request, client=CLIENT_NAME)
        return f"{len(result['elements'])} elements are connected."


class _Exclusion(_Control):
    method: Literal["exclude", "restore"]
    element: int

    def send(self, client: Client) -> str:
        if self.method == "restore":
            client.restore([self.element], client=CLIENT_NAME)
            return f"Element {self.element} may be used again."
        client.exclude([self.element], client=CLIENT_NAME)
        return f"Element {self.element} is excluded."


class _Park(_Control):
    method: Literal["park"]

    def send(self, client: Client) -> str:
        unparked = client.park(client=CLIENT_NAME)["unparked"]
        return f"Parked, except {', '.join(unparked)}." if unparked else "Parked."


_CONTROLS: TypeAdapter[_Select | _Exclusion | _Park] = TypeAdapter(
    Annotated[_Select | _Exclusion | _Park, Field(discriminator="method")]
)


def carry_out(body: bytes, connect: Callable[[], Client]) -> str:
    """Send the control that this JSON describes, and say what came of it."""
    control = _CONTROLS.validate_json(body)
    with connect() as client:
        return control.send(client)
