"""The figures and tables that can be asked for. `--help` lists them, so nothing is imported here."""

FIGURE_KINDS = (
    "convergence",
    "error",
    "sensitivity",
    "heatmap",
    "greeks",
    "ladder",
    "levels",
    "level_paths",
    "boundary",
    "bounds",
    "paths",
    "waiting",
    "smile",
)
TABLE_NAMES = (
    "prices",
    "sensitivities",
    "convergence",
    "orders",
    "levels",
    "step_orders",
    "level_paths",
    "estimators",
    "quotes",
    "boundary",
    "times",
)
