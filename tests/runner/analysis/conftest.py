import pricecube.analysis.accessor  # noqa: F401  (registers `cube.pricecube`)
