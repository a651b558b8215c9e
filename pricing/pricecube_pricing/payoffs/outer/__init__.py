"""Payoffs given the outer path, with one direction of the asset's own shocks integrated by formula."""
