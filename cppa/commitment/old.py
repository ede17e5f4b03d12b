def withdrawal(market, product):
    terms = market.contributions.get(f"balance_{product}", {})
    terms = {n: t for n, t in terms.items() if not n.startswith(("branch.", "shunt."))}
    return -market.total(terms, len(market.grid.buses))
