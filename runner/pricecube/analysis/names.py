"""The figures and tables that can be asked for. `--help` lists them, so nothing is imported here."""

FIGURE_KINDS = (
    "convergence",
    "error",
    "sensitivity",
    "heatmap",
    "greeks",
    "ladder",
    "boundary",
    "bounds",
    "paths",
    "waiting",
)
TABLE_NAMES = (
    "prices",
    "sensitivities",
    "convergence",
    "orders",
    "estimators",
    "quotes",
    "boundary",
    "times",
)
