"""The daemon, its client and the command line."""

from .client import Client
from .errors import ArrayError, Code

__all__ = ["ArrayError", "Client", "Code"]
