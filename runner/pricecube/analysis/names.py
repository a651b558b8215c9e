"""The figures and tables that can be asked for. `--help` lists them, so nothing is imported here."""

FIGURE_KINDS = (
    "convergence",
    "error",
    "sensitivity",
    "heatmap",
    "greeks",
    "boundary",
    "bounds",
    "paths",
    "waiting",
)
TABLE_NAMES = ("prices", "convergence", "orders", "estimators", "quotes", "boundary", "times")
