"""Samples from files, SDS archives and SeedLink."""
