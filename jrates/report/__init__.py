"""Charts as SVG, and pages of them as HTML. It knows no finance, and needs no JAX."""
