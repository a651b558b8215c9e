"""Option chains: from a downloaded file to a fitted model."""
