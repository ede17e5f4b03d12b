# All 20 scenarios of the paper, with its rules and time limits. See docs/how-to/paper.md.
# The scenarios are downloaded. To use a copy of your own, add `--config goc2=ARCHIVE_OR_FOLDER`.
version: 1
title: The paper's study

models: [soc, dc, cp]
rules: [ch]
solvers: {soc: clarabel} # the baseline is a library's solve of the cones
settings:
  method: rounds # Algorithm 1
  switched_shunts: ignore
  time_limit: 300

cases:
  # Tables I and II
  - goc2: C2FEN00617/scenario_005
    <<: &settled
      rules: [ip]
      redispatch: true
      settings: {time_limit: null}
  - {goc2: C2FEN00617/scenario_017, <<: *settled}
  - {goc2: C2FEN00617/scenario_024, <<: *settled}
  - {goc2: C2FEN00617/scenario_062, <<: *settled}
  - {goc2: C2FEN00617/scenario_073, <<: *settled}

  # Table III
  - goc2: C2FEN17700/scenario_019
  - goc2: C2FEN17700/scenario_020
  - goc2: C2FEN17700/scenario_021
  - goc2: C2FEN17700/scenario_089
  - goc2: C2FEN17700/scenario_094
  - goc2: C2FEN19402/scenario_006
  - goc2: C2FEN19402/scenario_010
  - goc2: C2FEN19402/scenario_069
  - goc2: C2FEN19402/scenario_077
  - goc2: C2FEN19402/scenario_095

  # Tables III, IV and V, and the figure. The paper stops at 300 s for Table III and at 400 s for
  # the cuts of Table IV; here one run of 400 s serves both.
  - goc2: C2FEN31777/scenario_011
    <<: &stressed
      settings: {time_limit: 400}
      contingencies:
        stress: {share: 0.01}
        models: [soc, dc, cp]
        rounds: 1
  - {goc2: C2FEN31777/scenario_012, <<: *stressed}
  - {goc2: C2FEN31777/scenario_015, <<: *stressed}
  - {goc2: C2FEN31777/scenario_019, <<: *stressed}
  - {goc2: C2FEN31777/scenario_051, <<: *stressed}
