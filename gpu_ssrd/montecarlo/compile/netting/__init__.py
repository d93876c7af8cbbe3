"""Netting sets as programs: tables of their value on the host, and their look-up on each path."""
