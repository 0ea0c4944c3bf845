"""Root finding, least squares and linear algebra, with exact derivatives of each solution."""
