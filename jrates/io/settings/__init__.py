"""Reading the settings of a market, from `market.toml` or a mapping."""
