"""Vector fitting of the response at one point. Private."""
