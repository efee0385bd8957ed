"""Lets `python -m spaghettilens` stand for the `spaghettilens` command."""

from spaghettilens._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
