# The paper's Tables I and II: five scenarios of 617 buses. See docs/how-to/paper.md.
# The scenarios are downloaded. To use a copy of your own, add `--config goc2=ARCHIVE_OR_FOLDER`.
version: 1
title: The paper's 617-bus study

models: [soc, dc, cp]
rules: [ip]
redispatch: true
solvers: {soc: clarabel} # the baseline is a library's solve of the cones
settings:
  method: rounds # Algorithm 1
  switched_shunts: ignore

cases:
  - goc2: C2FEN00617/scenario_005
    sha256: 4c82c195e173725721041bcacb1996b418e0da2ca4e3085c15317c0dadf28230
  - goc2: C2FEN00617/scenario_017
    sha256: 433b034a75cbce7027122e7c90223f297184ff56a06dd565afe843bf0c757943
  - goc2: C2FEN00617/scenario_024
    sha256: 1a497a47a46482503512a18c56fb3721a761413f2979a0f3ecef378ab8770d37
  - goc2: C2FEN00617/scenario_062
    sha256: 37c0c55ed6af15f8be96b058850d29a20dd83f9a621a2f4bffda24bb0e36115f
  - goc2: C2FEN00617/scenario_073
    sha256: 3e0a60d63d1061c1c5d40562f3d6385d67f3d8499b841524d34d983a30721de6
