"""Whole algorithms and long programs, planned and routed as stages."""
