"""Tables of vols and model fits: smiles, SABR, short-rate models and tenor transformations."""
