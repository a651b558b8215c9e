"""The `pricecube` command."""
