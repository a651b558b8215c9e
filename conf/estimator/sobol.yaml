name: sobol
description: Scrambled Sobol points with a Brownian bridge.
