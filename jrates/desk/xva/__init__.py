"""Tables and the report of counterparty exposure and valuation adjustments (XVA)."""
