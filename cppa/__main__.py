"""`python -m cppa` is the `cppa` command."""

from cppa.cli import main

raise SystemExit(main())
