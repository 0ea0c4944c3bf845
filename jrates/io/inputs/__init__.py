"""The reader of each input table: trades, quotes, vols, fixings, histories and the rest."""
