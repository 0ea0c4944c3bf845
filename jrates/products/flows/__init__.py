"""The parts that products are made of: accrual periods, floating rates, coupons and legs."""
