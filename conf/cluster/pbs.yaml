defaults:
  - slurm  # the keys are the same
  - _self_

name: pbs
description: Workers as PBS jobs. Needs pricecube[jobqueue].
