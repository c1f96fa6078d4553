"""How ageing goes with time and with the load, as all families of models see it."""
