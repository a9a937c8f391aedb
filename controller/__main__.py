"""`python -m arrayctl.controller` is the `arrayctl` command."""

from .cli import main

if __name__ == "__main__":
    main()
