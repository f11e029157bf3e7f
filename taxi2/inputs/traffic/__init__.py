"""Speeds that change over the day: read from tables, learnt from trips, and held against trips."""
