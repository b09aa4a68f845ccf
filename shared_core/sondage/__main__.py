"""`python -m sondage`, for where the command is not on the path."""

from sondage.cli import main

main()
