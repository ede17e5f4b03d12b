# The paper's large-grid study on PGLib grids of the same size, which need no download. They have
# fixed demand and no commitments. See docs/how-to/paper.md.
version: 1
title: Large PGLib grids

models: [soc, dc, cp]
rules: [ch]
solvers: {soc: clarabel} # the baseline is a library's solve of the cones
settings:
  method: rounds # Algorithm 1
contingencies:
  stress: {share: 0.01}
  models: [soc, dc, cp]
  rounds: 1

cases:
  - pglib: case2000_goc
  - pglib: case10000_goc
  - pglib: case19402_goc
  - pglib: case30000_goc
