"""What the command tells the user, apart from the table."""

import sys

from ..inputs.printing import printable


def say(message: str) -> None:
    """Write to standard error."""
    print(printable(message), file=sys.stderr)
