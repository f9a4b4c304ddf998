"""Let `python -m tabua.cli` run the command."""

from .main import main

main()
