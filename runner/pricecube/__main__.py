"""`python -m pricecube` is the `pricecube` command."""

from pricecube.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
