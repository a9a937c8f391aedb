"""Links move bytes to and from an instrument; the families know what the bytes mean."""

from .link import Link
from .settings import LinkSettings

__all__ = ["Link", "LinkSettings"]
