"""Products that need a vol: caps, swaptions, CMS, callables, and bond and futures options."""
