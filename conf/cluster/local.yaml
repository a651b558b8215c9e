name: local
description: Workers on this machine, listening on loopback only.
workers: null  # null is one for each core
threads: 1  # in each worker
processes: null  # null uses a thread for under a second of work, and processes for more
wait: 600  # seconds without a worker before the run stops
