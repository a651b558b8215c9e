"""The mathematics of pricecube. Private: users import `pricecube`."""
