# The default study: a little of everything, on small grids. docs/reference/config.md describes every key.
# The paper's own study is config/paper.yaml, and config/paper-617.yaml is its smallest network.
version: 1
title: Nodal prices of a day, the demo grid and three PGLib grids

models: [ac, cp, soc, dc]
contingencies:
  models: [ac, cp, soc, dc]

cases:
  # A day-ahead market with ramps, storage and reserves. The three rules price one schedule, and
  # the settlement shows what each leaves to be paid on the side.
  - bundled: day
    models: [ac, dc]
    rules: [ip, elmp, ch]
    settle: true

  # Congestion, demand bids, and a start on which the two rules disagree.
  - bundled: demo
    models: [ac, cp, soc, dc, cp+loops]
    rules: [ch, ip]
    redispatch: true
    contingencies:
      named: all
      models: [ac, cp, soc]

  # Without the transformer 7-29 the voltages cannot be held. dc sees nothing wrong and gives
  # prices, while the other models prove that there are none. Without the line 36-40, the paper's
  # one warm round (cp+rounds) stops well short of the converged prices, and ac finds no solution.
  - pglib: case57_ieee
    contingencies:
      outages: [7-29-1, 1-15-1, 36-40-1]
      models: [ac, cp, soc, dc, cp+rounds]

  # What if demand rose, or the costliest bottleneck were widened?
  - pglib: case118_ieee
    scenarios:
      peak: {scale_load: 1.1}
      wider 49-69: {scale_ratings: 2, branch: 49-69-1}
    contingencies:
      n_minus_1: {sample: 30, batches: 1}
      models: [ac, cp, soc, cp+rounds]

  - pglib: case793_goc
    contingencies:
      stress: {share: 0.01}

# One day after another, each in a partition of its own. A year would take 30 days to a partition.
simulations:
  - bundled: week
    days: 2
    look_ahead: 4
    partition_days: 1
