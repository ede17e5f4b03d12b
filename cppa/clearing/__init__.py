"""One market on one network, solved in rounds, with its warm starts and its ranges of prices."""
