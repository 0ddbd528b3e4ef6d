"""``python -m bayesrank``."""

from .cli import main

raise SystemExit(main())
