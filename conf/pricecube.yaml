# The top-level keys. docs/configuration.md explains them.
defaults:
  - _self_
  - option: european
  - model: gbm
  - estimator: plain
  - cluster: local
  - experiment: null

paths: 1e5
replicates: 1
