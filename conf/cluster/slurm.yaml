name: slurm
description: Workers as SLURM jobs. Needs pricecube[jobqueue].
jobs: 1
max_jobs: null  # if set, the count adapts to the work left, from jobs up to this
cores: 1  # in each job, with one worker for each
memory: null  # for each job; null is 2 GiB a core
walltime: "01:00:00"  # a job that ends is replaced
queue: null
account: null
directives: []  # further header lines, without their prefix
prologue: []  # shell lines to run first
interface: null  # the network on which nodes reach this machine; null uses its host name
tls: true
wait: 86400  # seconds without a worker before the run stops
