# The keys that the second release added to the config.
version: 1
title: A study of the second release
models: [dc]
rules: [ip, elmp]
settle: true
settings:
  shortage_price: 2000
  surplus_price: 300
  overload_price: 900
  secure: true
  secure_against: listed
  method: auto
scenarios:
  peak: {scale_load: 1.05, zone: 2}
  all of them:
    - {set_load: 60, bus: 3, mvar: 10}
    - {scale_offers: 1.1, unit: gen-1-1}
    - {set_offers: 41, bus: 5}
    - {scale_ratings: 1.2, branch: 3-6-1}
    - {set_ratings: 200, branch: 3-6-1}
    - {add_generator: {bus: 3, p_max: 10, cost_p: 15}}
    - {add_branch: {from_bus: 1, to_bus: 3, x: 0.2}}
    - {set_series: {gen-2-1 available: [10, 20, 30, 40]}}
cases:
  - name: morning
    path: resources/day/network.m
    bids: resources/day/bids.csv
    series: morning.csv
    storage: [resources/day/storage.csv]
    reserves: resources/day/reserves.csv
    settings: {secure_against: all}
  - {bundled: demo, models: [cp+rounds], rules: ch, settle: false, scenarios: false}
