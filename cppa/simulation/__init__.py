"""Weeks and years: one day after another, each from the state that the last one left.

run                     `simulate`, and the loop over the days
inputs, calendar        what is simulated, and which periods each day has
windows, real_time      clearing the day ahead, and the steps that follow it
books, statement        a day's tables and money
store, outcome, market  the folder, and reading it
compare, overview       what is said of one simulation, or of two
"""
