"""`auto` where some parameters are choices that have no order."""
