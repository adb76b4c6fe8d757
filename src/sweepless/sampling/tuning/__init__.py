"""The sampler of `tune`: one design that meets its specifications. Private."""
