# The default study: a little of everything, on small grids. docs/config.md describes every key.
version: 1
title: Nodal prices on the demo grid and three PGLib grids

models: [cp, soc, dc]
contingencies:
  models: [cp, soc, dc]

cases:
  # Congestion, demand bids, and a start on which the two rules disagree.
  - bundled: demo
    models: [cp, soc, dc, cp+loops]
    rules: [ch, ip]
    redispatch: true
    contingencies:
      named: all
      models: [cp, soc]

  # Without the transformer 7-29 the voltages cannot be held. dc sees nothing wrong and gives
  # prices, while one warm round of cp proves that there are none.
  - pglib: case57_ieee
    contingencies:
      outages: [7-29-1, 1-15-1]

  - pglib: case118_ieee
    models: [cp, soc, dc, cp+loops, ac]
    contingencies:
      n_minus_1: {sample: 30, batches: 1}
      models: [cp, soc]

  - pglib: case793_goc
    models: [cp, soc, dc, cp+loops, ac]
    contingencies:
      stress: {share: 0.01}
