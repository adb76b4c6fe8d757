"""Samplers: ask() for points, tell() responses. Private."""
