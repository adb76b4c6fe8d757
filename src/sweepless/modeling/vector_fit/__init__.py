"""Vector fitting: a model of the response at one point. Private."""
