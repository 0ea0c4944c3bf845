"""Special functions, quadrature rules, random draws and correlation matrices."""
