# Every key that the first release's config had. Addresses lead nowhere and are never fetched.
version: 1
title: A study of the first release
output: results
goc2: http://127.0.0.1:9/archive.zip
goc2_sha256: "0000000000000000000000000000000000000000000000000000000000000000"
models: [cp, soc, dc, ac, cp+loops, soc+loops+i2]
rules: [ch, ip]
redispatch: true
solvers: {cp: interior, soc: clarabel, dc: highs, ac: ipopt}
settings:
  switched_shunts: continuous
  rounds: 20
  time_limit: 600
  mip_gap: 1e-5
  solver: auto
  threads: 1
  cuts:
    tolerance: 1e-5
    jabr_share: 0.9
    limit_share: 0.9
    parallel: 1e-9
    max_age: 4
    look_ahead: 1e-2
    stall_rounds: 6
    stall_tolerance: 1e-6
contingencies:
  named: all
  outages: [1-2-1, [1-3-1, gen-8-1]]
  stress: {share: 10%, sets: 1, seed: 3, islands: false}
  n_minus_1: {generators: true, sample: 2, seed: 1, batches: 1}
  rounds: 2
  models: [cp, soc]
cases:
  - {bundled: demo, name: first, network: small}
  - {path: resources/own_bids/network.m, bids: resources/own_bids/bids.csv}
  - {pglib: case5_pjm, models: dc, rules: ch, redispatch: false}
  - {goc2: C2FEN00617/scenario_005}
  - url: http://127.0.0.1:9/grid.m
    sha256: "0000000000000000000000000000000000000000000000000000000000000000"
