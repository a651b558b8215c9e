name: remote
description: A Dask scheduler that is already running.
address: null  # tcp://host:8786, or tls://host:8786
tls_ca_file: null  # these three default to Dask's own configuration
tls_cert: null
tls_key: null
wait: 600  # seconds without a worker before the run stops
