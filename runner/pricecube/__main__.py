"""`python -m pricecube` is the `pricecube` command."""

from pricecube.cli.main import console

if __name__ == "__main__":
    console()
