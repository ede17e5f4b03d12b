"""What a market is made of, and how it is put together. It knows no kind of participant by name.

timeline, grid       the periods, and what takes part in them, as arrays
coupling             a row that joins owners, over named quantities
market               the quantities and couplings that components have declared
component, network   what a kind of participant or limit offers, and what a network model does
assembly             all of them as one Program, with a balance at each bus
solution, ledger     a checked solution, and what everybody earns at its prices
"""
